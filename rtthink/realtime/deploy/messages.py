"""What the world and the planner's process say to each other.

Times are on `time.perf_counter`, which all the processes of a machine share.
"""

from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.options import Option
from rtthink.planner.thinking.session import Line
from rtthink.planner.thinking.stopping import Stopper
from rtthink.specs.sections import Spec

READY = "ready"


class Shown(NamedTuple):
    """What the world shows."""

    state: bytes  # packed, which is quick, and a user's class may not unpickle
    held: np.ndarray | None = None  # a live world's copy of itself


class Setup(NamedTuple):
    """The first message. It has `options` for a committed agent, and `nodes` for a continuous."""

    spec: Spec
    weights: Any
    example: Shown
    options: tuple[Option, ...] = ()
    nodes: int = 0
    lines: bool = False  # whether anyone is watching what it expects to play
    stopper: Stopper | None = None
    spaces: dict[str, Any] | None = None  # with a learned model, which needs no environment


class Request(NamedTuple):
    """A state to think about, until the next request or the deadline.

    With nothing `shown`, it is the state that the tree expects after the action `played`.
    """

    shown: Shown | None
    key: np.ndarray
    deadline: float
    budget: int
    option: int = 0
    played: int | None = None  # the action that led here from the request before
    first: bool = False  # of an episode
    overrun: float = 0.0  # how long the world took to step, in which the next frame's tree may grow


class Answer(NamedTuple):
    """The best action so far. A continuous agent gives several for one request."""

    action: int
    evaluations: int
    seconds: float  # spent searching
    afresh: bool = False  # it had not seen the request before, so its tree was of no use
    line: Line | None = None
