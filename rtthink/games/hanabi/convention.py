"""What a hint is taken to mean. It rests on public facts alone, and binds nobody.

1. A hint that shows a card to be playable says no more.
2. A rank that touches the *chop*, the card next to be discarded, says that it is critical, if it
   can be.
3. Any other says that the newest touched card that can be playable is.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from rtthink.games.hanabi.cards import Knowledge, Needs, settled, surely


class HandReading(NamedTuple):
    """What a player makes of its own hand. Fields are [..., H]."""

    masks: Array
    plays: Array  # cards that it takes to be playable
    trash: Array
    chop: Array  # one card at most


def read(known: Knowledge, remaining: Array, needs: Needs) -> HandReading:
    """What a hand's hints mean by the convention.

    `remaining` has the kinds that a card can still be.
    """
    implied = known.implied & remaining
    masks = settled(jnp.where(implied != 0, implied, known.possible & remaining))
    spare = (masks != 0) & ~surely(masks, needs.critical)
    untouched = spare & ~known.touched
    chop = _first(jnp.where(untouched.any(-1, keepdims=True), untouched, spare))
    return HandReading(masks, surely(masks, needs.playable), surely(masks, needs.trash), chop)


def has_safe_move(reading: HandReading) -> Array:
    """Whether the player has something better to do than discard its chop."""
    return (reading.plays | reading.trash).any(-1)


def after_hint(
    known: Knowledge, cards: Array, hint: Array, of_rank: Array, remaining: Array, needs: Needs
) -> Knowledge:
    """A hand's knowledge after the hint with that mask; or after each of [N, 1] hints."""
    touched = cards & hint != 0
    before = read(known, remaining, needs)
    told = jnp.where(touched, hint, ~hint)
    heard = Knowledge(known.possible & told, known.implied & told, known.touched | touched)
    now = read(heard, remaining, needs)
    shown = (now.plays & ~before.plays).any(-1, keepdims=True)
    saved = before.chop & touched & (now.masks & needs.critical != 0)
    saved &= of_rank & ~has_safe_move(before) & ~shown
    hopeful = touched & ~now.plays & (now.masks & needs.playable != 0)
    focus = _first(hopeful[..., ::-1])[..., ::-1] & ~shown & ~saved.any(-1, keepdims=True)
    meant = jnp.where(saved, needs.critical, jnp.where(focus, needs.playable, -1))
    return heard._replace(implied=now.masks & meant)


def _first(flags: Array) -> Array:
    slots = jnp.arange(flags.shape[-1])
    return slots == jnp.where(flags, slots, len(slots)).min(-1, keepdims=True)
