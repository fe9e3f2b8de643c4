"""Agents that pick an option and then plan under it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from rtthink.agents.interface import Agent, Decision, Situation
from rtthink.agents.planner import Planner
from rtthink.games.protocol import State
from rtthink.pacing.committed import Option
from rtthink.runtime import lanes


class Chooser(Protocol):
    """Picks how long to think."""

    @property
    def options(self) -> tuple[Option, ...]:
        """What it picks from, cheapest first."""

    @property
    def evaluations(self) -> int:
        """Network evaluations that a choice costs."""

    def choose(self, situation: Situation) -> np.ndarray:
        """An option's index for each game."""


@dataclass(frozen=True)
class UniformChooser:
    """Picks at random; with one option, that is a fixed budget."""

    options: tuple[Option, ...]
    evaluations: int = 0

    def choose(self, situation: Situation) -> np.ndarray:
        if len(self.options) == 1:
            return np.zeros(len(situation.frame), int)
        draw = partial(_draw, len(self.options))
        chosen: np.ndarray = lanes.map_lanes(draw, situation.key, lanes.FREE_PADDING)
        return chosen


class PacedAgent(Agent):
    """A planner whose budget a `Chooser` sets at each decision."""

    def __init__(self, name: str, planner: Planner, chooser: Chooser) -> None:
        planner.require_room(chooser.options[-1].simulations)
        self.name, self.planner, self.chooser = name, planner, chooser
        self.game, self.options = planner.model.game, chooser.options

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        return self.commit(situation, self.chooser.choose(situation)), memory

    def commit(self, situation: Situation, chosen: np.ndarray) -> Decision:
        """Plan under the options chosen."""
        frames = np.array([option.frames for option in self.options])
        planning = np.array([option.planning_evaluations for option in self.options])
        plan = self.planner.plan(situation.state, situation.key, self.options, chosen)
        evaluations = planning[chosen] + self.chooser.evaluations
        samples = np.maximum(planning[chosen] - 1, 0)  # all but the root were stepped to
        return Decision(plan, frames[chosen], chosen, evaluations, samples=samples)

    def reflex(self, states: State) -> np.ndarray:
        return self.planner.reflex(states)


@partial(jax.jit, static_argnums=0)
def _draw(count: int, keys: Array) -> Array:
    return jax.vmap(lambda key: jax.random.randint(jax.random.fold_in(key, 7), (), 0, count))(keys)
