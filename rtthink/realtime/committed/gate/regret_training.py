"""Training a committed gate by regression on probes of the decisions that it meets."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.games.protocol import State
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.losses import poisson_deviance
from rtthink.networks.gate import GateInputs, RegretNetwork
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import option_shares, require_a_choice
from rtthink.planner.lookahead import Params
from rtthink.realtime.committed.gate.chooser import Gate, allowance
from rtthink.realtime.committed.gate.probes import option_regrets
from rtthink.realtime.committed.gate.rollouts import (
    GatedGames,
    imagined_world,
    new_games,
    roll_out,
    staggered_games,
)
from rtthink.runtime import hosts, lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import require_memory, size_of
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, falling_rate, running_average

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


class RegretTraining(NamedTuple):
    """All that resuming needs."""

    params: Params
    optimiser: Any
    games: GatedGames
    ring: ProbedDecisions


class RegretLearner(Learner):
    """An iteration plays on, probes some of its decisions, and makes `gate.rehearsals` updates."""

    kind: Kind = "gate"
    sections = ("world", "search", "pacing", "gate")

    def __init__(self, planner: Planner) -> None:
        self.game = planner.game
        self.spec = planner.spec
        self.settings = settings = planner.spec.gate
        require_a_choice(planner.spec.pacing)
        self.gate = Gate.untrained(planner, planner.spec)
        assert isinstance(self.gate.network, RegretNetwork)
        self._network = self.gate.network
        self.iterations = settings.iterations
        self.planner_fingerprint = planner.fingerprint
        planner.require_room(max(self.gate.options[-1].simulations, settings.probe))
        self._each_step = max(round(_PROBED * settings.games), 1)
        self._each_iteration = self._each_step * settings.decisions
        self._rows = max(_MOST_PROBES, self._each_iteration)
        rows = 3 * self._rows + 2 * settings.games * settings.decisions
        remedy = "Lower gate.games or gate.decisions."
        require_memory(rows * size_of(self.gate.input_shapes()), "A rollout", remedy, "host")
        self._key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        rate = falling_rate(settings.learning_rate, _RATE_HALF_LIFE)
        self._optimiser = optax.chain(
            clip_by_global_norm(0.01), optax.adamw(rate, weight_decay=_WEIGHT_DECAY)
        )
        self._fit = jit(self._learn)
        self._foresee = jit(self._log_regrets)

    def first_state(self, games: Any = (), *_: Any) -> Groups:
        params = self.gate.initial_params(jnp.asarray(self._key))
        inputs = jax.tree.map(
            lambda row: jnp.zeros((self._rows, row.shape[1])), self.gate.input_shapes()
        )
        ring = ProbedDecisions(
            inputs, jnp.zeros((self._rows, len(self.gate.options))), jnp.zeros(self._rows)
        )
        training = RegretTraining(params, self._optimiser.init(params), games, ring)
        return {"weights": params, "training": training}

    def shapes(self) -> Groups:
        world = imagined_world(self.gate.planner)
        games = new_games(world, self.settings.games, np.random.default_rng(0))
        return dict(jax.eval_shape(self.first_state, games))

    def initial(self, *_: Any) -> Groups:
        draw = np.random.default_rng(self._key)
        return super().initial(staggered_games(self.gate.planner, self.settings, draw))

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        old = state["training"]
        settings = self.settings
        draw = np.random.default_rng([*self._key, iteration + 1])
        gate = replace(self.gate, params=jax.device_put(state["weights"]))
        picked = []

        def observe(states: State, inputs: GateInputs, regret: np.ndarray) -> None:
            rows, weight = _picked(regret, self._each_step, draw)
            picked.append((*lanes.take((states, inputs), rows), weight))

        games, choices, _ = roll_out(gate, settings, old.games, draw, observe)
        states, inputs, weight = lanes.join(picked)
        new = ProbedDecisions(inputs, option_regrets(gate, states, settings.probe, draw), weight)
        ring = jax.tree.map(np.array, old.ring)
        written = (iteration + 1) * self._each_iteration
        lanes.put(ring, np.arange(written - self._each_iteration, written) % self._rows, new)
        batches = draw.integers(min(written, self._rows), size=(settings.rehearsals, _BATCH))
        drawn = lanes.take(ring, batches)
        params, optimiser, loss = self._fit(old.params, old.optimiser, drawn)
        weights = running_average(gate.params, params, settings.averaging, jnp.int32(iteration))
        remembered = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), drawn)
        weights["params"]["price"] = np.float32(self._price(weights, remembered))
        learnt = {"weights": weights, "training": RegretTraining(params, optimiser, games, ring)}
        figures = choices.figures() | option_shares(gate.options, choices.option)
        return hosts.firsts(jax.device_get(learnt)), figures | {"loss": loss}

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

    def _learn(self, params: Params, optimiser: Any, batches: ProbedDecisions) -> Any:
        def loss(params: Params, batch: ProbedDecisions) -> Array:
            misses = poisson_deviance(self._log_regrets(params, batch.inputs), batch.regrets)
            return jnp.mean(batch.weight[:, None] * misses)

        def descend(carry: tuple[Params, Any], batch: ProbedDecisions) -> tuple[Any, Array]:
            value, gradient = jax.value_and_grad(loss)(carry[0], batch)
            updates, optimiser = self._optimiser.update(gradient, carry[1], carry[0])
            return (optax.apply_updates(carry[0], updates), optimiser), value

        learnt, losses = jax.lax.scan(descend, (params, optimiser), batches)
        return *learnt, losses.mean()


def _picked(
    regret: np.ndarray, count: int, draw: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows to probe, and their weights. Those that seem hard come more often, and weigh less."""
    interest = np.sqrt(regret, dtype=float) + 1e-12
    chances = (interest / interest.sum() + 1 / len(regret)) / 2
    rows = np.searchsorted(np.cumsum(chances)[:-1], (draw.random() + np.arange(count)) / count)
    return rows, np.asarray(1 / (len(regret) * chances[rows]), np.float32)
