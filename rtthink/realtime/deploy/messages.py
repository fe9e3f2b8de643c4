"""What the world and the planner's process say to each other.

Their pipes are private, so messages are pickled. Times are on `time.perf_counter`, which all the
processes of a machine share.
"""

import os
import pickle
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.options import Option
from rtthink.realtime.continuous.stopping.judges import Stopper
from rtthink.realtime.continuous.thinker import Line
from rtthink.specs.sections import Spec

READY = "ready"
_LENGTH = 8  # bytes


class Setup(NamedTuple):
    """The first message. It has `options` for a committed agent, and `nodes` for a continuous."""

    spec: Spec
    weights: Any
    example: bytes  # a state, as in a request
    options: tuple[Option, ...] = ()
    nodes: int = 0
    lines: bool = False  # whether anyone is watching what it expects to play
    stopper: Stopper | None = None


class Request(NamedTuple):
    """A state to think about, until the next request or the deadline."""

    state: bytes  # packed, which is quick, and a user's class may not unpickle
    key: np.ndarray
    deadline: float
    budget: int
    option: int = 0
    played: int | None = None  # the action that led here from the request before
    first: bool = False  # of an episode
    lag: float = 0.0  # how long the world took to step, in which the next frame's tree may grow


class Answer(NamedTuple):
    """The best action so far. A continuous agent gives several for one request."""

    action: int
    evaluations: int
    seconds: float  # spent searching
    afresh: bool = False  # it had not seen the request before, so its tree was of no use
    line: Line | None = None


def encoded(message: Any) -> bytes:
    """With its length first, so that a reader takes no part of the next."""
    body = pickle.dumps(message)
    return len(body).to_bytes(_LENGTH, "little") + body


def send(pipe: int, data: bytes) -> None:
    """Write an encoded message."""
    left = memoryview(data)
    while left:
        left = left[os.write(pipe, left) :]


def receive(pipe: int) -> Any:
    """Wait for one message."""
    return pickle.loads(_read(pipe, int.from_bytes(_read(pipe, _LENGTH), "little")))


def _read(pipe: int, count: int) -> bytearray:
    data = bytearray()
    while len(data) < count:
        if not (part := os.read(pipe, min(count - len(data), 2**16))):
            raise EOFError
        data += part
    return data
