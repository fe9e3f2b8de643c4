"""A planner at a fixed budget, in a game whose board waits."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.agents.interface import Agent, Decision, Effort, Situation
from rtthink.agents.planner import Planner
from rtthink.pacing.lookahead import Lookahead, Params
from rtthink.runtime import lanes

_DEPTHS = 24  # deeper nodes are counted with the last


class BoardAgent(Agent):
    """An adaptive model gets the resource that a fixed one would spend on `simulations`."""

    def __init__(self, name: str, planner: Planner, simulations: int) -> None:
        self.name, self.planner, self.simulations = name, planner, simulations
        self.game = planner.model.game
        self._budget, most = planner.model.allowance(simulations)
        self._capacity = planner.capacity(most)
        planner.require_room(most)

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        planner = self.planner

        def move(_: int, chunk: Situation) -> tuple[Array, Effort]:
            found: tuple[Array, Effort] = _move(
                planner.model, self._capacity, planner.params, chunk, float(self._budget)
            )
            return found

        zeros = np.zeros(len(situation.frame), int)
        # Compiling each model for more batch sizes would cost more than the padding does.
        action, effort = lanes.map_groups(
            move, situation, zeros, planner.spec.run.lanes, smallest=16
        )
        return Decision(action, zeros + 1, zeros, effort.simulations + 1, effort), memory


@partial(jax.jit, static_argnums=(0, 1))
def _move(
    model: Lookahead, capacity: int, params: Params, situation: Situation, budget: Array
) -> tuple[Array, Effort]:
    root = model.imagined_root(params, situation.state, situation.key)
    found = model.search(params, root, 1, budget, capacity)
    at_depth = jnp.minimum(found.depths, _DEPTHS)[..., None] == 1 + jnp.arange(_DEPTHS)
    quantiles = jnp.sum(at_depth * found.notes[..., None], axis=1)
    return found.action, Effort(
        found.depths.max(-1, initial=0), at_depth.sum(1), quantiles, found.visits.sum(-1)
    )
