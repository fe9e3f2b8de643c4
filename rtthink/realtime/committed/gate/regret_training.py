"""Training a committed gate by regression on probes of the decisions that it meets."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.learning.losses import poisson_deviance
from rtthink.learning.ring import appended
from rtthink.networks.gate import GateInputs, RegretNetwork
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import (
    GateTraining,
    RegressionGateLearner,
    option_shares,
    require_a_choice,
)
from rtthink.planner.lookahead import Params
from rtthink.realtime.committed.gate.chooser import Gate, allowance
from rtthink.realtime.committed.gate.probes import option_regrets
from rtthink.realtime.committed.gate.rollouts import (
    GatedGames,
    first_games,
    roll_out,
)
from rtthink.runtime import hosts, lanes
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import require_memory, size_of
from rtthink.training.learner import Groups, falling_rate

_PROBED = 1 / 8  # of the decisions
_MOST_PROBES = 2**17  # that are remembered
_BATCH = 512
_WEIGHT_DECAY = 0.1
_RATE_HALF_LIFE = 2000  # updates
_PRICES = np.geomspace(1e-9, 1, 256)
_IN_HAND = 0.03  # of its share, since real episodes differ a little from those of training


class ProbedDecisions(NamedTuple):
    """A row for each."""

    inputs: GateInputs
    regrets: Any  # of each option
    weight: Any  # the decisions that it stands for


class RegretLearner(RegressionGateLearner[Gate]):
    """An iteration plays on, probes some of its decisions, and makes `gate.rehearsals` updates."""

    sections = ("world", "search", "pacing", "gate")

    def __init__(self, planner: Planner) -> None:
        self.settings = settings = planner.spec.gate
        require_a_choice(planner.spec.pacing)
        gate = Gate.untrained(planner, planner.spec)
        rate = falling_rate(settings.learning_rate, _RATE_HALF_LIFE)
        super().__init__(gate, settings, rate, _WEIGHT_DECAY, clip=0.01)
        assert isinstance(gate.network, RegretNetwork)
        self._network = gate.network
        planner.require_room(max(self.gate.options[-1].simulations, settings.probe))
        self._each_step = max(round(_PROBED * settings.games), 1)
        self._each_iteration = self._each_step * settings.decisions
        self._rows = max(_MOST_PROBES, self._each_iteration)
        rows = 3 * self._rows + 2 * settings.games * settings.decisions
        remedy = "Lower gate.games or gate.decisions."
        require_memory(rows * size_of(self.gate.input_shapes()), "A rollout", remedy, "host")
        self._foresee = jit(self._log_regrets)

    def first_games(self, are_played: bool) -> GatedGames:
        return first_games(self.gate.planner, np.random.default_rng(self.key), are_played)

    def blank_ring(self) -> ProbedDecisions:
        rows = self._rows
        inputs = jax.tree.map(lambda row: jnp.zeros((rows, row.shape[1])), self.gate.input_shapes())
        return ProbedDecisions(inputs, jnp.zeros((rows, len(self.gate.options))), jnp.zeros(rows))

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        old = state["training"]
        settings = self.settings
        draw = np.random.default_rng([*self.key, iteration + 1])
        gate = replace(self.gate, params=jax.device_put(state["weights"]))
        picked = []

        def observe(states: State, inputs: GateInputs, regret: np.ndarray) -> None:
            rows, weight = _picked(regret, self._each_step, draw)
            picked.append((*lanes.take((states, inputs), rows), weight))

        games, choices, _ = roll_out(gate, settings, old.games, draw, observe)
        states, inputs, weight = lanes.join(picked)
        new = ProbedDecisions(inputs, option_regrets(gate, states, settings.probe, draw), weight)
        ring = appended(old.ring, iteration * self._each_iteration, new)
        written = (iteration + 1) * self._each_iteration
        batches = draw.integers(min(written, self._rows), size=(settings.rehearsals, _BATCH))
        drawn = lanes.take(ring, batches)
        params, optimiser, losses = self.fit(old.params, old.optimiser, None, drawn)
        weights = self.averaged(gate.params, params, iteration)
        remembered = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), drawn)
        weights["params"]["price"] = np.float32(self._price(weights, remembered))
        learnt = {"weights": weights, "training": GateTraining(params, optimiser, games, ring)}
        figures = choices.figures() | option_shares(gate.options, choices.option)
        return hosts.firsts(jax.device_get(learnt)), figures | losses

    def _price(self, weights: Params, probes: ProbedDecisions) -> float:
        """The think cost; or the least at which the gate keeps to its share."""
        planner = self.gate.planner
        if not self.settings.share:
            return self.settings.think_cost * planner.value_scale
        allowed = (1 - _IN_HAND) * allowance(planner)
        regrets = np.exp(self._foresee(weights, probes.inputs))
        excess = np.array(self._network.evaluations) - allowed * np.array(self._network.frames)

        def is_kept_to(price: float) -> bool:
            chosen = self._network.losses(regrets, price).argmin(-1)
            return bool(probes.weight @ excess[chosen] <= 0)

        return float(_PRICES[bisect_left(_PRICES[:-1], True, key=is_kept_to)])

    def _log_regrets(self, params: Params, inputs: GateInputs) -> Any:
        return self._network.apply(params, inputs, method="log_regrets")

    def loss(self, params: Params, samples: None, batch: ProbedDecisions) -> Array:
        misses = poisson_deviance(self._log_regrets(params, batch.inputs), batch.regrets)
        return jnp.mean(batch.weight[:, None] * misses)


def _picked(
    regret: np.ndarray, count: int, draw: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows to probe, and their weights. Those that seem hard come more often, and weigh less."""
    interest = np.sqrt(regret, dtype=float) + 1e-12
    chances = (interest / interest.sum() + 1 / len(regret)) / 2
    rows = np.searchsorted(np.cumsum(chances)[:-1], (draw.random() + np.arange(count)) / count)
    return rows, np.asarray(1 / (len(regret) * chances[rows]), np.float32)
