"""The one interface of whatever picks a budget before a search, for one player or two."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from rtthink.arena.agent import Situation
from rtthink.arena.options import Option
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit


class Chooser(Protocol):
    """A rule or a trained gate."""

    @property
    def options(self) -> tuple[Option, ...]:
        """What it picks from, cheapest first."""

    @property
    def evaluations(self) -> int:
        """Network evaluations that a choice costs."""

    @property
    def fingerprint(self) -> str:
        """Names its weights, if it has any."""

    def first_memory(self, count: int) -> Any:
        """What it carries into `count` new games."""

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
        """An option's index for each game, and its next memory.

        Against a rival, `searched` is the value that its last search found.
        """


@dataclass(frozen=True)
class UniformChooser:
    """Picks at random, whatever a clock can afford. With one option, that is a fixed budget."""

    options: tuple[Option, ...]
    evaluations: int = 0
    fingerprint: str = ""

    def first_memory(self, count: int) -> Any:
        return ()

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
        if len(self.options) == 1:
            return np.zeros(len(situation.key), int), memory
        draw = partial(_draw, len(self.options))
        return lanes.map_lanes(draw, situation.key, lanes.FREE_PADDING), memory


@partial(jit, static_argnums=0)
def _draw(count: int, keys: Array) -> Array:
    return jax.vmap(lambda key: jax.random.randint(jax.random.fold_in(key, 7), (), 0, count))(keys)
