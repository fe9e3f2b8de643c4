"""Which GPU the world and the planner each run on."""

from collections.abc import Sequence
from typing import NamedTuple

from rtthink.errors import InputError
from rtthink.runtime.events import Listener


class Placement(NamedTuple):
    """The one GPU that each process is to see; None where there are none."""

    world: str | None = None
    planner: str | None = None


def place(
    env_gpu: int | None, planner_gpu: int | None, gpus: Sequence[str], listener: Listener
) -> Placement:
    """Check the indices asked for against the `gpus` present. By default each gets its own."""
    for flag, index in (("--env-gpu", env_gpu), ("--planner-gpu", planner_gpu)):
        if index is not None and (index < 0 or 0 < len(gpus) <= index):
            valid = f"from 0 to {len(gpus) - 1}" if gpus else "of 0 or more"
            raise InputError(f"{flag} {index} names no GPU here. Give an index {valid}.")
    if not gpus:
        listener.notice("No GPU found: the world and the planner run as two CPU processes.")
        return Placement()

    def other_than(taken: int | None) -> int:
        return min(int(taken == 0), len(gpus) - 1)

    world = other_than(planner_gpu) if env_gpu is None else env_gpu
    return Placement(gpus[world], gpus[other_than(world) if planner_gpu is None else planner_gpu])
