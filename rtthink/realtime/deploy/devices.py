"""Which device the world and the planner each run on."""

from typing import Any, NamedTuple

import jax

from rtthink.errors import InputError
from rtthink.runtime.events import Listener


class Placement(NamedTuple):
    """GPU indices; None is the CPU."""

    world: int | None = None
    planner: int | None = None


def place(env_gpu: int | None, planner_gpu: int | None, gpus: int, listener: Listener) -> Placement:
    """Check the indices asked for against the `gpus` present. By default each gets its own."""
    for flag, index in (("--env-gpu", env_gpu), ("--planner-gpu", planner_gpu)):
        if index is not None and (index < 0 or 0 < gpus <= index):
            valid = f"from 0 to {gpus - 1}" if gpus else "of 0 or more"
            raise InputError(f"{flag} {index} names no GPU here. Give an index {valid}.")
    if gpus == 0:
        listener.notice("No GPU found: the world and the planner run as two CPU processes.")
        return Placement()
    return Placement(env_gpu or 0, min(1, gpus - 1) if planner_gpu is None else planner_gpu)


def gpu_count() -> int:
    """The GPUs that JAX can use."""
    try:
        return len(jax.local_devices(backend="gpu"))
    except RuntimeError:
        return 0


def device(gpu: int | None) -> Any:
    """That GPU, or the CPU."""
    return jax.local_devices(backend="cpu" if gpu is None else "gpu")[gpu or 0]
