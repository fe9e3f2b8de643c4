"""What a library's game must offer, to be played on the host."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

GOING, ENDED, TRUNCATED = range(3)
_ODD = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Moment(NamedTuple):
    """A position, and what a step to it showed."""

    position: Any  # the library's own object, which no later step may change
    observation: np.ndarray
    legal: list[int]
    player: int = 0
    ending: int = GOING
    reward: float = 0.0


class Moments(NamedTuple):
    """Several moments, field by field."""

    positions: Sequence[Any]
    observations: np.ndarray
    legal: Sequence[list[int]]
    players: Sequence[int]
    endings: Sequence[int]
    rewards: Sequence[float]

    @classmethod
    def of(cls, moments: Iterable[Moment]) -> "Moments":
        """Several moments, gathered field by field."""
        positions, observations, *others = zip(*moments, strict=True)
        return cls(positions, np.array(observations, np.float32), *others)


class Simulator(ABC):
    """Steps a game on the host. All its chance comes from the seeds that it is given."""

    num_actions: int

    @abstractmethod
    def start(self, seed: int) -> Moment:
        """An episode's first position."""

    @abstractmethod
    def step(self, position: Any, action: int, seed: int) -> Moment:
        """The position after a legal action.

        Its first uniform draw should be `seed / 2**128`, so that a search can spread its draws.
        """

    def steps(
        self, positions: Sequence[Any], actions: Sequence[int], seeds: Iterable[int]
    ) -> Moments:
        """A step from each position. A simulator whose steps are cheap can do better than this."""
        return Moments.of(map(self.step, positions, actions, seeds))

    def size(self, position: Any) -> int:
        """The bytes that a position holds of its own, as far as Python can see."""
        return 0

    def close(self) -> None:  # noqa: B027 - optional
        """Close the environment that it made, as its process ends."""

    def working(self) -> AbstractContextManager[Any]:
        """What surrounds a batch of steps."""
        return nullcontext()

    def features(self, observations: np.ndarray, players: np.ndarray) -> np.ndarray:
        """What the network sees of a batch of moments."""
        return observations


def next_seed(seed: int) -> int:
    """Another of 128 bits."""
    return (seed ^ seed >> 64 ^ 1) * _ODD % 2**128
