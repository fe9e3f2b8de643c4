"""What the network sees. No form holds the mover's cards or the deck."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.hanabi.cards import HanabiState, Pack, share, size
from rtthink.games.hanabi.convention import has_safe_move
from rtthink.games.hanabi.survey import Survey, survey

_DECK_MARKS = np.array([0, 1, 2, 4, 8])
_PACE_MARKS = np.array([0, 1, 2, 4])


def knowledge(pack: Pack, state: HanabiState) -> Array:
    """Chances for each own card, facts about each of the partner's, and each hint's effect."""
    return jnp.concatenate(_present(pack, state, survey(pack, state)), dtype=jnp.float32)


def prospects(pack: Pack, state: HanabiState) -> Array:
    """`knowledge`, and which cards will soon be wanted, are held twice, or lead on to others."""
    seen = survey(pack, state)
    parts = *_present(pack, state, seen), *_coming(pack, state, seen)
    return jnp.concatenate(parts, dtype=jnp.float32)


def _present(pack: Pack, state: HanabiState, seen: Survey) -> list[Array]:
    cards = state.cards[1]
    literal = state.known.possible[0]
    needs = seen.needs
    own = seen.own
    other = seen.other
    hints = seen.hints
    honest = _honest(pack, state, seen)
    high = int(pack.hint_masks[-2:].sum())
    deck = pack.size - state.dealt
    wanted = size(pack.everything & ~needs.trash)
    totals = [
        *(state.hints / pack.hints, state.hints == 0, state.hints == 1, state.hints == pack.hints),
        *(state.lives == 1, state.lives == 2, state.last_turns == 1),
        *(2 * deck / pack.size, 2 * wanted / pack.kinds, 2 * size(state.played) / pack.kinds),
        *(jnp.clip(seen.pace, -6, 12) / 6, size(needs.critical) / pack.colours),
        *(seen.danger, has_safe_move(other), other.plays.any(), own.plays.any(), own.trash.any()),
        (cards & ~needs.trash != 0).any(),
    ]
    return [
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


def _coming(pack: Pack, state: HanabiState, seen: Survey) -> list[Array]:
    needs = seen.needs
    own = seen.own
    other = seen.other
    after = seen.after
    cards = state.cards[1]
    ranks = jnp.asarray(pack.hint_masks[pack.colours :])
    touched = state.known.touched[1]
    wanted = cards & ~needs.trash
    union = jnp.bitwise_or.reduce
    soon = needs.playable << 1 & ~ranks[0] & ~needs.trash & pack.everything
    held = union(wanted)
    marked = union(wanted * touched)
    mine = union(jnp.where(size(own.masks) == 1, own.masks, 0))
    leading = (held & ~ranks[0]) >> 1
    twice = (wanted[:, None] & wanted != 0).sum(-1) > 1
    spare = (wanted == 0) | twice | (wanted & mine != 0)
    kinds = soon, ranks[1], ranks[-1], leading & needs.playable, held, marked
    costly = spare, wanted & needs.playable != 0, wanted & soon != 0, wanted & ranks[1] != 0

    honest = _honest(pack, state, seen)
    fresh = (pack.hint_masks[:, None] & cards != 0) & ~touched
    by_hint = [
        *((after.chop & flags).any(-1) for flags in costly[:3]),
        (after.chop & (wanted & needs.critical != 0)).any(-1),
        has_safe_move(after),
        (fresh & ~spare).sum(-1) / 2,
        (fresh & spare).sum(-1) / 2,
        (after.plays & ~other.plays & (wanted & (leading | ranks[-1]) != 0)).any(-1),
        (share(state.left, soon, after.masks) * (wanted & soon != 0)).sum(-1),
    ]
    deck = pack.size - state.dealt
    last = state.last_action // pack.hand
    totals = [
        *((other.chop & flags).any() for flags in costly),
        *(state.hints == 2, state.hints == 3, state.hints == pack.hints - 1, last == 0, last == 1),
        *(deck <= 3, deck <= 5, deck <= 6, (deck <= 8) * (deck % 2), seen.pace <= 3),
        *(own.plays.sum() > 1, other.plays.sum() > 1, (wanted != 0).sum() / pack.hand),
        size(needs.trash & ~state.played) / 2,
    ]
    return [
        *(seen.chance(each, own.masks) for each in kinds),
        *(seen.chance(each, state.known.possible[0]) for each in (needs.trash, needs.critical)),
        1 / jnp.maximum(size(own.masks), 1),
        *(wanted & each != 0 for each in kinds[:4]),
        *(spare, touched, other.trash, share(state.left, needs.playable, other.masks)),
        *(honest * effect for effect in by_hint),
        size(state.played & ranks) / pack.colours,
        jnp.stack(totals, dtype=jnp.float32),
    ]


def _honest(pack: Pack, state: HanabiState, seen: Survey) -> Array:
    """The hints that touch a card and do not mislead."""
    return (pack.hint_masks[:, None] & state.cards[1] != 0).any(-1) & ~seen.hints.misleads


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
