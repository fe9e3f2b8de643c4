"""Card games in which two partners take turns, and each sees only the other's hand."""

from abc import abstractmethod
from typing import NamedTuple

from jax import Array

from rtthink.games.protocol import Game, State


class Hand(NamedTuple):
    """What both partners know of a hand, oldest card first. There are K kinds of card."""

    places: Array  # [H] in the deck, or -1 for an empty slot
    allowed: Array  # [H, K] bool


class TeamGame(Game):
    """The team is one player with one score, so `player` stays 0 and `seat` says who moves."""

    perfect_score: float
    public_features: int = 0  # how many at the end of an observation do not depend on any hand

    @abstractmethod
    def seat(self, state: State) -> Array:
        """The partner to move, 0 or 1."""

    @abstractmethod
    def hand(self, state: State, seat: Array) -> Hand:
        """What is public about that seat's hand."""

    @abstractmethod
    def unplayed(self, state: State) -> Array:
        """How many of each kind are in the hands or still to be dealt, [K]."""

    @abstractmethod
    def deck(self, state: State) -> Array:
        """The kind of every card, in the order of dealing."""

    @abstractmethod
    def suppose(self, state: State, places: Array, cards: Array) -> State:
        """The state with those cards at those places of the deck. A place of -1 is passed over."""

    @abstractmethod
    def shuffle(self, state: State, key: Array) -> State:
        """The state with the cards that were not dealt in an order that `key` alone decides."""
