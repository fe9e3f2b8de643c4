"""What the world and the planner's process say to each other.

Their pipes are private, so messages are pickled. Times are on `time.perf_counter`, which all the
processes of a machine share.
"""

import pickle
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.options import Option
from rtthink.realtime.continuous.stopping.judges import Stopper
from rtthink.realtime.continuous.thinker import Line
from rtthink.specs.sections import Spec

READY = "ready"


class Setup(NamedTuple):
    """The first message. It has `options` for a committed agent, and `nodes` for a continuous."""

    spec: Spec
    weights: Any
    example: list[np.ndarray]  # a state, as in a request
    options: tuple[Option, ...] = ()
    nodes: int = 0
    lines: bool = False  # whether anyone is watching what it expects to play
    stopper: Stopper | None = None


class Request(NamedTuple):
    """A state to think about, until the next request or the deadline."""

    leaves: list[np.ndarray]  # the state's arrays, since a user's class may not unpickle
    key: np.ndarray
    deadline: float
    budget: int
    option: int = 0
    played: int | None = None  # the action that led here from the request before
    first: bool = False  # of an episode


class Answer(NamedTuple):
    """The best action so far. A continuous agent gives several for one request."""

    action: int
    evaluations: int
    seconds: float  # spent searching
    afresh: bool = False  # it had not seen the request before, so its tree was of no use
    line: Line | None = None


def send(pipe: Any, message: Any) -> None:
    """Write one message."""
    pickle.dump(message, pipe)
    pipe.flush()
