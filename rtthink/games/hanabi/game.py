"""Hanabi as a `TeamGame`."""

from typing import Annotated, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, model_validator

from rtthink.games.hanabi import features, rules
from rtthink.games.hanabi.advisor import advise
from rtthink.games.hanabi.cards import HanabiState, Pack, size
from rtthink.games.team import Hand, TeamGame
from rtthink.specs.base import Section

_TOKEN, _LIFE = 6, 7  # in the palette


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["knowledge", "prospects", "raw"] = "knowledge"
    """What the network sees: `prospects`, the older `knowledge`, or the `raw` cards and hints."""
    colours: Annotated[int, Field(ge=1, le=5)] = 5
    """The suits."""
    ranks: Annotated[int, Field(ge=2, le=5)] = 5
    """The ranks of each."""
    hand: Annotated[int, Field(ge=1, le=5)] = 5
    """The cards in a hand."""
    hints: Annotated[int, Field(ge=1, le=16)] = 8
    """The hint tokens."""
    lives: Annotated[int, Field(ge=1, le=8)] = 3
    """The misplays that end a game."""

    @model_validator(mode="after")
    def _the_deck_outlasts_the_deal(self) -> Self:
        if self.hand >= self.colours * self.ranks:
            raise ValueError("the hands would take the whole deck")
        return self


class Hanabi(TeamGame):
    """A point for each card played. Losing the last life takes them all back."""

    name = "hanabi"
    palette = (
        *("#0d1117", "#f85149", "#ffd400", "#3fb950", "#f0f6fc", "#58a6ff", "#bc8cff", "#f0883e"),
    )
    glyphs = " RYGWB?!"

    def __init__(self, settings: Settings) -> None:
        self.pack = pack = Pack(**settings.model_dump(exclude={"features"}))
        self._features = getattr(features, settings.features)
        self.num_actions = 2 * pack.hand + pack.colours + pack.ranks
        self.max_frames = 2 * pack.size + pack.hints + pack.colours  # more than a game can last
        self.perfect_score = pack.kinds
        if settings.features == "raw":
            seen = jax.eval_shape(lambda: self.observe(self.reset(jnp.zeros(2, jnp.uint32))))
            self.public_features = seen.size - pack.hand * pack.kinds

    def reset(self, key: Array) -> HanabiState:
        cards = np.repeat(np.arange(self.pack.kinds), self.pack.copies)
        return rules.deal(self.pack, jax.random.permutation(key, cards))

    def step(self, state: HanabiState, action: Array) -> tuple[HanabiState, Array]:
        after = rules.step(self.pack, state, action)
        return after, jnp.float32(rules.score(after) - rules.score(state))

    def legal(self, state: HanabiState) -> Array:
        return rules.legal(self.pack, state)

    def terminal(self, state: HanabiState) -> Array:
        return rules.over(self.pack, state)

    def observe(self, state: HanabiState) -> Array:
        return self._features(self.pack, state)

    def advice(self, state: HanabiState) -> Array:
        return advise(self.pack, state)

    def redraw(self, state: HanabiState, key: Array) -> HanabiState:
        """Deal the hidden cards afresh, by the hints alone.

        Searches use `rl_search.teams`, which weighs the partner's moves.
        """
        hand = self.hand(state, self.seat(state))
        unseen = self.unplayed(state) - self.pack.members(state.cards[1]).sum(0)

        def draw(attempt: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            left = unseen
            cards = []
            fits = jnp.bool_(True)
            next_key, *keys = jax.random.split(attempt[0], 1 + self.pack.hand)
            for place, allowed, own_key in zip(hand.places, hand.allowed, keys, strict=True):
                cards.append(jax.random.categorical(own_key, jnp.log(left * allowed)))
                fits &= (place < 0) | (left * allowed > 0).any()
                left -= (np.arange(self.pack.kinds) == cards[-1]) & (place >= 0)
            return next_key, jnp.stack(cards), fits | self.terminal(state)

        first = key, jnp.zeros(self.pack.hand, jnp.int32), jnp.bool_(False)
        key, cards, _ = jax.lax.while_loop(lambda attempt: ~attempt[2], draw, first)
        return self.shuffle(self.suppose(state, hand.places, cards), key)

    def seat(self, state: HanabiState) -> Array:
        return state.turn % 2

    def hand(self, state: HanabiState, seat: Array) -> Hand:
        row = (seat + state.turn) % 2
        return Hand(state.places[row], self.pack.members(state.known.possible[row]))

    def unplayed(self, state: HanabiState) -> Array:
        return self.pack.members(jnp.stack(state.left)).sum(0)

    def deck(self, state: HanabiState) -> Array:
        return state.deck

    def suppose(self, state: HanabiState, places: Array, cards: Array) -> HanabiState:
        deck = (
            jnp.asarray(state.deck)
            .at[places]
            .set(
                cards.astype(jnp.int8),
                mode="drop",
                unique_indices=True,
                wrap_negative_indices=False,
            )
        )
        return state._replace(deck=deck, cards=rules.held(deck, state.places))

    def shuffle(self, state: HanabiState, key: Array) -> HanabiState:
        places = np.arange(self.pack.size)
        undealt = self.unplayed(state) - self.pack.members(state.cards).sum((0, 1))
        ordered = ((places - state.dealt)[:, None] >= jnp.cumsum(undealt)).sum(-1)
        # One sort does it: the card rides in the low bits of a key that keeps dealt cards put.
        luck = (jax.random.bits(key, places.shape) >> 8).astype(jnp.int32) + self.pack.size
        keys = jnp.where(places < state.dealt, places << 5 | state.deck, luck << 5 | ordered)
        return state._replace(deck=(jnp.sort(keys) & 31).astype(jnp.int8))

    def describe(self, state: HanabiState) -> dict[str, Array]:
        return {"hints": state.hints, "lives": state.lives, "score": rules.score(state)}

    def picture(self, state: HanabiState) -> Array:
        """Bars as high as a card's rank: the two hands, the fireworks, and then the tokens."""
        pack = self.pack
        width = 2 * max(self.pack.hand, self.pack.colours) + 1

        def bars(colours: Array, heights: Array) -> Array:
            cells = (1 + colours) * (np.arange(pack.ranks, -1, -1)[:, None] < heights)
            spaced = jnp.kron(cells, np.array([0, 1]))
            return jnp.pad(spaced, ((0, 0), (0, width - spaced.shape[1])))

        hands = jnp.where(state.turn % 2, state.cards[::-1], state.cards)
        colours, ranks = jnp.divmod(size(hands - 1), pack.ranks)
        heights = (ranks + 1) * (hands != 0)
        fireworks = size(state.played & pack.hint_masks[: pack.colours])
        columns = np.arange(width)
        tokens = [0 * columns, _TOKEN * (columns < state.hints), _LIFE * (columns < state.lives)]
        rows = [bars(colours[0], heights[0]), bars(jnp.arange(pack.colours), fireworks)]
        return jnp.concatenate([*rows, bars(colours[1], heights[1]), jnp.stack(tokens)])


def make(settings: Settings) -> Hanabi:
    """The game that `settings` describe."""
    return Hanabi(settings)
