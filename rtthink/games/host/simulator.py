"""What a library's game must offer, to be played on the host."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

GOING, ENDED, TRUNCATED = range(3)
MOST_FEATURES = 2**17


class Moment(NamedTuple):
    """A position, and what a step to it showed."""

    position: Any  # the library's own object, which no later step may change
    observation: np.ndarray
    legal: Any  # indexes the legal actions
    player: int = 0
    ending: int = GOING
    reward: float = 0.0


class Simulator(ABC):
    """All chance comes from the seeds that it is given."""

    num_actions: int
    max_frames: int
    num_players: int = 1
    rules: str  # changes when they do

    @abstractmethod
    def start(self, seed: int) -> Moment:
        """An episode's first position."""

    @abstractmethod
    def step(self, position: Any, action: int, seed: int) -> Moment:
        """The position after a legal action.

        Its first uniform draw should be `seed / 2**128`, so that a search can spread its draws.
        """

    def working(self) -> AbstractContextManager[Any]:
        """What surrounds a batch of steps."""
        return nullcontext()

    def action_name(self, action: int) -> str:
        """As in `Game`."""
        return str(action)
