"""The rules. Actions are: discard each slot, play each slot, hint each colour, hint each rank."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.hanabi.cards import HanabiState, Knowledge, Pack, size, without
from rtthink.games.hanabi.convention import after_hint


def deal(pack: Pack, deck: Array) -> HanabiState:
    """The start of a game with that deck. The first player's whole hand is dealt first."""
    places = jnp.arange(2 * pack.hand).reshape(2, -1)
    unknown = jnp.full(places.shape, pack.everything)
    one, two, three = (
        jnp.int32((pack.copies >= least) @ (1 << np.arange(pack.kinds))) for least in (1, 2, 3)
    )
    return HanabiState(
        deck=deck.astype(jnp.int8),
        places=places,
        cards=held(deck, places),
        known=Knowledge(unknown, unknown, places < 0),
        left=(one, two, three),
        played=jnp.int32(0),
        dealt=jnp.int32(places.size),
        hints=jnp.int32(pack.hints),
        lives=jnp.int32(pack.lives),
        turn=jnp.int32(0),
        last_turns=jnp.int32(2),
        last_action=jnp.int32(-1),
    )


def held(deck: Array, places: Array) -> Array:
    """The bit of the card at each place."""
    return jnp.where(places >= 0, 1 << deck[places].astype(jnp.int32), 0)


def legal(pack: Pack, state: HanabiState) -> Array:
    """Nobody discards with every hint token in hand, and a hint must touch a card."""
    present = state.places[0] >= 0
    touches = (pack.hint_masks[:, None] & state.cards[1] != 0).any(-1)
    return jnp.concatenate(
        [present & (state.hints < pack.hints), present, touches & (state.hints > 0)]
    )


def score(state: HanabiState) -> Array:
    """The cards played; but nothing once the last life is lost."""
    return jnp.where(state.lives > 0, size(state.played), 0)


def over(pack: Pack, state: HanabiState) -> Array:
    """Out of lives, out of turns, or complete."""
    return (state.lives <= 0) | (state.last_turns <= 0) | (state.played == pack.everything)


def step(pack: Pack, state: HanabiState, action: Array) -> HanabiState:
    """The state after one turn."""
    slots = np.arange(pack.hand)
    needs = pack.needs(state)
    hint = action - 2 * pack.hand
    hinting = hint >= 0
    playing = (hint < 0) & (action >= pack.hand)
    slot = jnp.where(hinting, pack.hand, action - pack.hand * playing)
    card = jnp.where(slots == slot, state.cards[0], 0).sum()
    scored = playing & (card & needs.playable != 0)
    regained = (~hinting & ~playing) | (scored & (card & pack.hint_masks[-1] != 0))

    drawing = state.dealt < pack.size
    place = jnp.where(drawing, state.dealt, -1)
    unknown = drawing * pack.everything
    own, other = (jax.tree.map(lambda rows, row=row: rows[row], state.known) for row in (0, 1))
    mask = jnp.asarray(pack.hint_masks)[jnp.maximum(hint, 0)]
    told = after_hint(other, state.cards[1], mask, hint >= pack.colours, state.left[0], needs)
    other = jax.tree.map(lambda new, old: jnp.where(hinting, new, old), told, other)

    def passed(partner: Array, mover: Array, drawn: Array) -> Array:
        """Both hands from the partner's side, with the mover's gap closed and a card drawn."""
        return jnp.stack([partner, jnp.where(slots < slot, mover, jnp.append(mover[1:], drawn))])

    return HanabiState(
        deck=state.deck,
        places=passed(state.places[1], state.places[0], place),
        cards=passed(state.cards[1], state.cards[0], held(state.deck, place)),
        known=jax.tree.map(passed, other, own, Knowledge(unknown, unknown, jnp.bool_(False))),
        left=without(state.left, card),
        played=state.played | card * scored,
        dealt=state.dealt + (drawing & ~hinting),
        hints=jnp.minimum(state.hints + regained - hinting, pack.hints),
        lives=state.lives - (playing & ~scored),
        turn=state.turn + 1,
        last_turns=state.last_turns - ~drawing,
        last_action=jnp.int32(action),
    )
