"""The budgets that an agent can choose among."""

from functools import partial
from typing import NamedTuple, Protocol

import jax
import numpy as np
from jax import Array

from rtthink.runtime import lanes
from rtthink.specs.sections import PacingSpec

NO_PLAN = -1  # in place of an action: the reflex decides


class Option(NamedTuple):
    """A search budget, and the frames that it takes."""

    simulations: int
    frames: int

    @property
    def label(self) -> str:
        """The name of the agent that always takes it."""
        return f"fixed@{self.simulations}" if self.simulations else "reflex"

    @property
    def planning_evaluations(self) -> int:
        """Network evaluations to reach the landing frame, then for each frame of each edge."""
        return self.frames * (self.simulations + 1) if self.simulations else 0


class Menu(Protocol):
    """Something that picks among options."""

    @property
    def options(self) -> tuple[Option, ...]:
        """What it picks from, cheapest first."""

    @property
    def evaluations(self) -> int:
        """Network evaluations that a choice costs."""


def make_option(pacing: PacingSpec, simulations: int) -> Option:
    """That budget under this pacing."""
    return Option(simulations, pacing.frames(simulations))


def make_options(pacing: PacingSpec) -> tuple[Option, ...]:
    """All the options, cheapest first."""
    return tuple(make_option(pacing, simulations) for simulations in pacing.options)


def draw_options(count: int, keys: np.ndarray) -> np.ndarray:
    """An index below `count` for each key, uniformly."""
    if count == 1:
        return np.zeros(len(keys), int)
    chosen: np.ndarray = lanes.map_lanes(partial(_draw, count), keys, lanes.FREE_PADDING)
    return chosen


@partial(jax.jit, static_argnums=0)
def _draw(count: int, keys: Array) -> Array:
    return jax.vmap(lambda key: jax.random.randint(jax.random.fold_in(key, 7), (), 0, count))(keys)
