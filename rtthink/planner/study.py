"""What a study is given."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from rtthink.arena.agent import Agent
from rtthink.arena.names import AgentName
from rtthink.planner.checkpoints import Checkpoints
from rtthink.specs.sections import Spec
from rtthink.training.loop import Trained


class StudyRequest(NamedTuple):
    """What the user asked of a study."""

    source: Checkpoints
    names: Sequence[AgentName]
    agents: Callable[[Sequence[str]], list[Agent]]  # those named, or else those passed to it
    planners: Sequence[str]
    folder: Path  # for finished episodes
    train: Callable[[Spec, Path], list[Trained]]  # the spec's planners, under that `runs`
