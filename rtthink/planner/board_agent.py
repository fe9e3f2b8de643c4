"""A planner's moves in a game whose board waits."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Agent, Decision, Effort, Situation
from rtthink.arena.clock import granted
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.search.scoring import legal_prior

_DEPTHS = 24  # deeper nodes are counted with the last


class Findings(NamedTuple):
    """What the network thought of each root, and what the search made of it."""

    guess: Any
    prior: Any
    value: Any
    policy: Any
    q: Any
    visits: Any


class BoardAgent(Agent):
    """An adaptive model gets the resource that a fixed one would spend on `simulations`."""

    def __init__(self, name: str, planner: Planner, simulations: int) -> None:
        self.name = name
        self.planner = planner
        self.simulations = simulations
        self.game = planner.game
        self.fingerprint = planner.fingerprint
        planner.require_room(planner.model.allowance(simulations)[1])

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        wanted = np.full(len(situation.frame), self.simulations)
        decision, _ = search(self.planner, situation, wanted, self.planner.spec.run.fewest_lanes)
        return decision, memory


def search(
    planner: Planner, situation: Situation, wanted: np.ndarray, fewest_lanes: int = 1
) -> tuple[Decision, Findings]:
    """Each game's move, at the budget that it wants if its clock allows.

    No game pays for another's budget.
    """
    clocks = situation.clocks
    model = planner.model

    def move(simulations: int, chunk: Situation) -> Any:
        budget, most = model.allowance(simulations)
        return _move(model, planner.capacity(most), planner.params, chunk, float(budget))

    action, found, effort = lanes.map_groups(
        move,
        situation._replace(clocks=None),
        wanted if clocks is None else granted(wanted, clocks.own),
        planner.spec.run.lanes,
        fewest_lanes,
    )
    zeros = np.zeros(len(wanted), int)
    return Decision(action, zeros + 1, zeros, effort.simulations + 1, effort, wanted), found


@partial(jit, static_argnums=(0, 1))
def _move(
    model: Lookahead, capacity: int, params: Params, situation: Situation, budget: Array
) -> tuple[Array, Findings, Effort]:
    root = model.imagined_root(params, situation.state, situation.key)
    found = model.search(params, root, 1, budget, capacity)
    at_depth = jnp.minimum(found.depths, _DEPTHS)[..., None] == 1 + jnp.arange(_DEPTHS)
    at_depth &= found.notes[..., None] > 0
    quantiles = jnp.sum(at_depth * found.notes[..., None], axis=1)
    effort = Effort(
        found.depths.max(-1, initial=0), at_depth.sum(1), quantiles, found.visits.sum(-1)
    )
    before = root.value, legal_prior(root.logits, root.legal)
    return found.action, Findings(*before, found.value, found.policy, found.q, found.visits), effort
