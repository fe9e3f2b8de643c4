"""Which cards a hand may hold, given the hints, the unseen cards and the partner's moves.

A range is built afresh from the history. It grows by a card at a time, oldest first, and after
each it loses the hands under which the partner, seeing them, would have moved otherwise. So every
hint and revealed card, however late, narrows it from the start.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.games.team import Hand, TeamGame
from rtthink.games.weighted import jit_on_game
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.specs.blueprint_searches import BeliefSpec

_GROWTH = 4  # of the limit, each time that a sampled range runs dry
_ATTEMPTS = 3
_LAST_RESORT_DOUBT = 1e-3
_MOST_HALVINGS = 8  # a search may make any move, so no hand is ruled out
_PAIRS_PER_DEAL = 4


class HostState(NamedTuple):
    """A state, taken apart on the host."""

    state: State
    seat: int  # to move
    hands: tuple[Hand, Hand]  # by seat
    unplayed: np.ndarray
    deck: np.ndarray  # read it only at places that the reader can see

    def cards(self, seat: int) -> np.ndarray:
        """That seat's cards, as its partner sees them."""
        places = np.asarray(self.hands[seat].places)
        cards: np.ndarray = self.deck[places[places >= 0]]
        return cards


class Turn(NamedTuple):
    """A past move, and how to tell whether it would have been made on seeing another hand."""

    table: HostState
    action: int
    params: Params  # it was the greedy move of these weights,
    answers: Mapping[bytes, int] | None = None  # or the answer to the hand seen, in a search,
    private: bool = False  # or a search's, which nobody else can repeat


class Range(NamedTuple):
    """Hands that one seat may hold."""

    places: np.ndarray  # [H] in the deck; -1 for an empty slot
    hands: np.ndarray  # [R, cards held] int8
    weights: np.ndarray  # [R] summing to one
    exact: bool  # else a sample
    recoveries: int = 0  # times that it ran dry
    evaluations: int = 0


@dataclass(frozen=True)
class Beliefs:
    """Ranges, and deals drawn from them."""

    model: BlueprintModel
    spec: BeliefSpec

    def table(self, state: State) -> HostState:
        """What can be read off one state."""
        seat, *rest = jax.device_get(_look(self.model.game, state))
        return HostState(state, int(seat), *rest)

    def private(
        self, history: Sequence[Turn], table: HostState, draw: np.random.Generator
    ) -> Range:
        """The mover's own hand, as it alone can reckon it."""
        seen = np.bincount(table.cards(1 - table.seat), minlength=len(table.unplayed))
        return self._range(history, table, table.seat, table.unplayed - seen, draw)

    def public(
        self, history: Sequence[Turn], table: HostState, seat: int, draw: np.random.Generator
    ) -> Range:
        """That seat's hand, by what both partners know. Its weights ignore the other hand."""
        return self._range(history, table, seat, table.unplayed, draw)

    def few(self, history: Sequence[Turn], table: HostState, seat: int, most: int) -> Range:
        """`public`, if it is exact and has that many hands at most; and else no hands."""
        found = self._grow(history, table, seat, table.unplayed, self.spec.hands, 0, None)
        kept = slice(None if len(found.hands) <= most else 0)
        return found._replace(hands=found.hands[kept], weights=found.weights[kept])

    def deals(
        self, table: HostState, ranges: Sequence[Range], count: int, draw: np.random.Generator
    ) -> State:
        """States drawn from one private range, or from the two public ones, with decks to match."""
        tries = count if len(ranges) == 1 else _PAIRS_PER_DEAL * count
        hands = [one.hands[draw.choice(len(one.hands), tries, p=one.weights)] for one in ranges]
        if len(ranges) == 2:
            # The hands come from one deck, so a pair is rarer the more cards they compete for.
            apart = _ways(hands[0], table.unplayed) * _ways(hands[1], table.unplayed)
            fit = _ways(np.concatenate(hands, axis=1), table.unplayed) / apart
            if not fit.any():
                return None
            hands = lanes.take(hands, draw.choice(tries, count, p=fit / fit.sum()))
        places = np.concatenate([one.places for one in ranges])
        cards = np.zeros((count, len(places)), np.int8)
        cards[:, places >= 0] = np.concatenate(hands, axis=1)
        keys = draw.integers(0, 2**32, (count, 2), np.uint32)
        return _deal(self.model.game, table.state, places, cards, keys)

    def supposing(self, table: HostState, held: Range, hand: np.ndarray) -> HostState:
        """The table if that hand of the range were the one held."""
        cards = np.resize(hand, len(held.places))
        return self.table(_suppose(self.model.game, table.state, held.places, cards))

    def _range(
        self,
        history: Sequence[Turn],
        table: HostState,
        seat: int,
        counts: np.ndarray,
        draw: np.random.Generator,
    ) -> Range:
        """A sample that has all but run dry is drawn again, larger; in the end, more leniently."""
        spent = 0
        for attempt in range(_ATTEMPTS + 1):
            last = attempt == _ATTEMPTS
            limit = self.spec.hands * _GROWTH ** (attempt - last)
            doubt = last * _LAST_RESORT_DOUBT
            found = self._grow(history, table, seat, counts, limit, doubt, draw)
            spent += found.evaluations
            enough = 1 if found.exact or attempt >= _ATTEMPTS - 1 else self.spec.fewest_hands
            if len(found.hands) >= enough:
                break
        return found._replace(recoveries=attempt, evaluations=spent)

    def _grow(
        self,
        history: Sequence[Turn],
        table: HostState,
        seat: int,
        counts: np.ndarray,
        limit: int,
        doubt: float,
        draw: np.random.Generator | None,
    ) -> Range:
        """Past the limit it goes on with a sample; or, with nothing to draw by, gives up."""
        turns = [turn for turn in history if turn.table.seat != seat]
        places, allowed = map(np.asarray, table.hands[seat])
        hands = np.zeros((1, 0), np.int8)
        weights = np.ones(1)
        exact = True
        spent = 0
        present = places[places >= 0]
        shown = [np.isin(present, turn.table.hands[seat].places).sum() for turn in turns]
        for slot in range(len(present)):
            left = counts - (hands[:, :, None] == np.arange(len(counts))).sum(1)
            parent, card = np.nonzero((left > 0) & allowed[slot])
            weights = weights[parent] * left[parent, card]
            if len(weights) > limit:
                if draw is None:
                    return Range(places, hands[:0], weights[:0], False, evaluations=spent)
                kept, weights = _thin(weights, limit, draw)
                exact = False
                parent = parent[kept]
                card = card[kept]
            hands = np.column_stack([hands[parent], card.astype(np.int8)])
            for turn in (turn for turn, n in zip(turns, shown, strict=True) if n == slot + 1):
                if not len(hands):
                    break
                chances = self._chances(turn, seat, places, hands)
                spent = spent + len(hands)
                weights = weights * np.where(chances > 0, chances, doubt)
                hands = hands[weights > 0]
                weights = weights[weights > 0]
        return Range(places, hands, weights / (weights.sum() or 1), exact, evaluations=spent)

    def _chances(self, turn: Turn, seat: int, places: np.ndarray, hands: np.ndarray) -> np.ndarray:
        """Of that move, on seeing each hand. Its other cards then have been revealed since."""
        known = hands.shape[1]
        if turn.answers is not None:
            then = np.tile(turn.table.cards(seat), (len(hands), 1))
            held = np.asarray(turn.table.hands[seat].places)
            then[:, np.isin(held[held >= 0], places[:known])] = hands
            return np.array([turn.answers.get(hand.tobytes()) == turn.action for hand in then])
        cards = np.pad(hands, ((0, 0), (0, len(places) - known)))
        places = np.where(np.arange(len(places)) < known, places, -1)
        replay = partial(_moves, self.model, turn.params, turn.table.state, places)
        usual, gaps = lanes.map_lanes(replay, cards, lanes.FREE_PADDING)
        halvings = gaps[:, turn.action] / (self.spec.doubt_halving or np.inf)
        doubt = self.spec.doubt * 0.5 ** np.minimum(halvings, _MOST_HALVINGS)
        return np.where(usual == turn.action, 1, doubt * turn.private)


def _thin(weights: np.ndarray, limit: int, draw: np.random.Generator) -> tuple[Any, np.ndarray]:
    """Priority sampling (Duffield et al., 2007): distinct hands, with unbiased weights."""
    priority = weights / (1 - draw.random(len(weights)))
    order = np.argpartition(-priority, limit)
    return order[:limit], np.maximum(weights[order[:limit]], priority[order[limit]])


def _ways(hands: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """In how many ways each hand can be dealt, in its order, from cards with those counts."""
    earlier = np.tril(hands[:, :, None] == hands[:, None, :], -1).sum(-1)
    ways: np.ndarray = np.maximum(counts[hands] - earlier, 0).prod(-1, dtype=float)
    return ways


@jit_on_game
def _look(game: TeamGame, state: State) -> tuple[Any, ...]:
    hands = tuple(game.hand(state, jax.numpy.int32(seat)) for seat in (0, 1))
    return game.seat(state), hands, game.unplayed(state), game.deck(state)


@jit_on_game
def _suppose(game: TeamGame, state: State, places: Array, cards: Array) -> State:
    return game.suppose(state, places, cards)


@jit_on_game
def _deal(game: TeamGame, state: State, places: Array, cards: Array, keys: Array) -> State:
    return jax.vmap(lambda hand, key: game.shuffle(game.suppose(state, places, hand), key))(
        cards, keys
    )


@jit
def _moves(
    model: BlueprintModel, params: Params, state: State, places: Array, cards: Array
) -> tuple[Array, Array]:
    """The greedy move on seeing each hand, and how far behind it each move is valued."""
    view = model.view(jax.vmap(partial(_suppose, model.game, state, places))(cards))
    return model.best(params, view), model.gaps(params, view)
