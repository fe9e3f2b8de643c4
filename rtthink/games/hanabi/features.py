"""What the network sees. Neither form holds the mover's cards or the deck."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.hanabi.cards import HanabiState, Pack, size
from rtthink.games.hanabi.convention import has_safe_move
from rtthink.games.hanabi.survey import survey

_DECK_MARKS = np.array([0, 1, 2, 4, 8])
_PACE_MARKS = np.array([0, 1, 2, 4])


def knowledge(pack: Pack, state: HanabiState) -> Array:
    """Chances for each own card, facts about each of the partner's, and each hint's effect."""
    seen, cards, literal = survey(pack, state), state.cards[1], state.known.possible[0]
    needs, own, other, hints = seen.needs, seen.own, seen.other, seen.hints
    honest = (pack.hint_masks[:, None] & cards != 0).any(-1) & ~hints.misleads
    high = int(pack.hint_masks[-2:].sum())
    deck, wanted = pack.size - state.dealt, size(pack.everything & ~needs.trash)
    totals = [
        *(state.hints / pack.hints, state.hints == 0, state.hints == 1, state.hints == pack.hints),
        *(state.lives == 1, state.lives == 2, state.last_turns == 1),
        *(2 * deck / pack.size, 2 * wanted / pack.kinds, 2 * size(state.played) / pack.kinds),
        *(jnp.clip(seen.pace, -6, 12) / 6, size(needs.critical) / pack.colours),
        *(seen.danger, has_safe_move(other), other.plays.any(), own.plays.any(), own.trash.any()),
        (cards & ~needs.trash != 0).any(),
    ]
    parts = [
        *(seen.chance(kinds, own.masks) for kinds in (*needs, jnp.int32(high))),
        seen.chance(needs.playable, literal),
        *(own.plays, own.trash, own.chop, state.known.touched[0]),
        *(cards & kinds != 0 for kinds in (*needs, high)),
        *(other.plays, other.chop, cards & ~other.masks != 0),
        honest,
        honest & (hints.plays > 0),
        honest & (hints.plays > 1),
        honest & hints.secures,
        honest & (hints.trash > 0),
        2 * honest * hints.information,
        deck <= _DECK_MARKS,
        seen.pace <= _PACE_MARKS,
        jnp.stack(totals, dtype=jnp.float32),
    ]
    return jnp.concatenate(parts, dtype=jnp.float32)


def raw(pack: Pack, state: HanabiState) -> Array:
    """The partner's cards, what hints allow, the table and the last action, as bits."""
    masks = [state.cards[1], state.known.possible.ravel(), jnp.stack([*state.left, state.played])]
    parts = [
        pack.members(jnp.concatenate(masks)).ravel(),
        state.known.touched.ravel(),
        state.hints > np.arange(pack.hints),
        state.lives > np.arange(pack.lives),
        state.dealt > np.arange(2 * pack.hand, pack.size),
        state.last_turns > np.arange(2),
        jax.nn.one_hot(state.last_action, 2 * pack.hand + len(pack.hint_masks)),
    ]
    return jnp.concatenate(parts, dtype=jnp.float32)
