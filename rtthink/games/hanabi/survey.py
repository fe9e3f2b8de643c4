"""What the mover can work out: about its own cards, the partner's, and each possible hint."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.hanabi.cards import HanabiState, Needs, Pack, Pile, share, size, surely, without
from rtthink.games.hanabi.convention import HandReading, after_hint, has_safe_move, read


class Hints(NamedTuple):
    """What each hint would do."""

    plays: Array  # different cards that the partner would newly take to be playable
    misleads: Array  # it would give the partner a false belief
    secures: Array  # the partner would then not be about to discard a critical card
    trash: Array  # cards newly known to be worthless
    information: Array  # the share of the hand's possibilities that it would rule out


class Survey(NamedTuple):
    """What the mover can work out of a position.

    None of it depends on its own cards or on the deck.
    """

    needs: Needs
    unseen: Pile
    own: HandReading
    other: HandReading  # as the partner reads it, by public facts
    danger: Array  # the partner is about to discard a critical card
    hints: Hints
    pace: Array  # discards that can be spared before the best score is out of reach
    after: HandReading  # the partner's, after each hint

    def chance(self, kinds: Array, masks: Array) -> Array:
        """The chance that each of the mover's cards is one of those kinds."""
        return share(self.unseen, kinds, masks)


def survey(pack: Pack, state: HanabiState) -> Survey:
    """Look over the table."""
    needs = pack.needs(state)
    cards = state.cards[1]
    unseen = state.left
    public = state.left[0]
    for slot in range(pack.hand):
        unseen = without(unseen, cards[slot])
    mine, theirs = (jax.tree.map(lambda rows, row=row: rows[row], state.known) for row in (0, 1))
    other = read(theirs, public, needs)
    masks = jnp.asarray(pack.hint_masks)[:, None]
    of_rank = jnp.asarray(np.arange(len(masks))[:, None] >= pack.colours)
    after = read(after_hint(theirs, cards, masks, of_rank, public, needs), public, needs)

    def in_danger(reading: HandReading) -> Array:
        return (reading.chop & (cards & needs.critical != 0)).any(-1) & ~has_safe_move(reading)

    def will_play(reading: HandReading) -> Array:
        return jnp.bitwise_or.reduce(jnp.where(reading.plays, cards, 0), axis=-1) & needs.playable

    before = size(other.masks).sum()
    hints = Hints(
        plays=size(will_play(after) & ~will_play(other)),
        misleads=((after.masks & cards == 0) & (other.masks & cards != 0)).any(-1),
        secures=~in_danger(after),
        trash=(surely(after.masks, needs.trash) & ~other.trash).sum(-1),
        information=1 - size(after.masks).sum(-1) / jnp.maximum(before, 1),
    )
    wanted = size(pack.everything & ~needs.trash)
    pace = pack.size - state.dealt + state.last_turns - wanted
    own = read(mine, unseen[0], needs)
    return Survey(needs, unseen, own, other, in_danger(other), hints, pace, after)
