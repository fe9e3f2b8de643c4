"""Training a clock's gate on regrets: it rehearses probed games under many clocks.

With every option's regret known, no search is needed to try another way of spending. The clock runs
down by each choice's mean cost, so the whole game's regret has a gradient, and needs no critic.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.clock import Clocks
from rtthink.board.clocks.allowances import draw_clocks
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.training.probes import Probes, probe_games
from rtthink.learning.ring import appended
from rtthink.networks.clock_gate import SEARCH_FEATURES, ClockInputs
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import GateTraining, RegressionGateLearner
from rtthink.planner.lookahead import Params
from rtthink.runtime import hosts, lanes
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.sections import Spec
from rtthink.training.learner import Groups

_BATCH = 128  # seats
_MOST_REMEMBERED = 4096  # seats
_WEIGHT_DECAY = 0.1
_BLIND = 0.25  # the share of seats that keep their first choice, as on a clock in seconds
_TRIALS = 8  # clocks for each new seat, in the learning curve


def can_rehearse(spec: Spec) -> bool:
    """Whether there is a choice, and a free option for when the clock runs out."""
    return len(spec.pacing.options) > 1 and 0 in spec.pacing.options


class RehearsalLearner(RegressionGateLearner[ClockGate]):
    """Trains a clock's gate on regrets.

    Each iteration probes `gate.games` new games, then makes `gate.rehearsals` updates.
    """

    sections = ("search", "pacing", "clock", "gate")

    def __init__(self, planner: Planner) -> None:
        self.settings = settings = planner.spec.gate
        gate = ClockGate.untrained(planner, planner.spec)
        super().__init__(gate, settings, settings.learning_rate, _WEIGHT_DECAY, clip=0.1)
        self._costs = np.array([option.simulations for option in self.gate.options], np.float32)
        self._moves = min(self.game.max_frames, 2 * self.spec.clock.moves)
        self._seats = max(_MOST_REMEMBERED // (2 * settings.games), 1) * 2 * settings.games
        state = size_of(jax.eval_shape(self.game.reset, self.key))
        needed = 3 * size_of(self.shapes()) + 3 * settings.games * self.game.max_frames * state
        require_memory(needed, "Its probes", "Lower gate.games or clock.moves.", "host")
        self._try = jit(self._rehearse)

    def blank_ring(self) -> Probes:
        shape = (self._seats, self._moves)
        board = tuple(jnp.zeros(shape + one.shape[1:]) for one in self.gate.input_shapes()[:4])
        frame = jnp.zeros(shape, jnp.int32)
        regret = jnp.zeros((*shape, len(self._costs)))
        features = jnp.zeros((*shape, len(self._costs) - 1, SEARCH_FEATURES))
        return Probes(board, frame, jnp.zeros(shape), regret, regret, features, frame > 0)

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        old = state["training"]
        draw = np.random.default_rng([*self.key, iteration + 1])
        new = probe_games(self.gate, draw, self._moves)
        count = len(new.played)
        ring = appended(old.ring, iteration * count, new)
        filled = min((iteration + 1) * count, self._seats)
        seats = draw.integers(filled, size=(self.settings.rehearsals, _BATCH))
        batches = seats, self._clocks(draw, seats)
        params, optimiser, losses = self.fit(old.params, old.optimiser, ring, batches)
        weights = self.averaged(state["weights"], params, iteration)
        figures = self._on_unseen(state["weights"], new, draw) | losses
        after = {"weights": weights, "training": GateTraining(params, optimiser, ring=ring)}
        return hosts.firsts(after), figures

    def _on_unseen(self, weights: Params, new: Probes, draw: np.random.Generator) -> dict[str, Any]:
        """The score that its regrets foretell, against the untrained gate's."""
        seats = np.tile(np.arange(len(new.played)), _TRIALS)
        games = lanes.take(new, seats), self._clocks(draw, seats)
        regret, spent = self._try(weights, *games)
        at_first, _ = self._try(self.gate.initial_params(jnp.asarray(self.key)), *games)
        return {"return": 0.5 + (at_first - regret) / 2, "evaluations_per_step": spent + 2}

    def _clocks(self, draw: np.random.Generator, seats: np.ndarray) -> np.ndarray:
        """Each seat's, and a rival's that is unrelated, since regrets do not depend on it."""
        return draw_clocks(self.spec.clock, draw, (*seats.shape, 2)).astype(np.float32)

    def loss(self, params: Params, samples: Probes, batch: tuple[Array, Array]) -> Array:
        seats, clocks = batch
        games = lanes.take(samples, seats)
        regret, spent = self._rehearse(params, games, clocks, _BLIND)
        total: Array = regret + self.settings.think_cost * spent * games.played.sum(-1).mean()
        return total

    def _rehearse(
        self, params: Params, games: Probes, clocks: Array, blind_share: float = 0.0
    ) -> tuple[Array, Array]:
        """The mean regret of a game, and the mean simulations of a move."""
        start, rivals = clocks.T
        blind = np.arange(len(start))[:, None] < blind_share * len(start)

        def move(carry: tuple[Array, Array], now: Probes) -> tuple[Any, tuple[Array, Array]]:
            memory, ticks_left = carry
            other = rivals * jax.lax.stop_gradient(ticks_left) / jnp.maximum(start, 1)
            *read, may = self.gate.read_clocks(
                Clocks(ticks_left, other, start), now.frame, now.searched, jnp
            )
            inputs = ClockInputs._make([*now.board, *read, jnp.ones_like(may)])
            outputs: Any = self.gate.network.apply(params, memory, inputs)
            memory, (logits, _) = outputs
            odds: Any = self.gate.second_thoughts.apply(
                params["second_thoughts"], inputs, logits, now.features
            )
            policy = jnp.where(blind, jax.nn.softmax(logits), _stopping_chances(odds))
            wanted = jnp.sum(policy * jnp.where(blind, self._costs, now.ticks), -1)
            # What it cannot afford goes to the reflex, by degrees, so that running out has a slope.
            share = jnp.minimum(ticks_left / (wanted + 1e-3), 1)
            regret = share * jnp.sum(policy * now.regret, -1) + (1 - share) * now.regret[:, 0]
            spent = now.played * share * wanted
            return (memory, ticks_left - spent), (regret, spent)

        by_move = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), games)
        regret, spent = jax.lax.scan(move, (self.gate.first_memory(len(start)), start), by_move)[1]
        return regret.sum(0).mean(), spent.sum() / games.played.sum()


def _stopping_chances(odds: Array) -> Array:
    """The chance that a climb ends at each option, from the log-odds of stopping once there."""
    reached = jnp.pad(jnp.cumsum(jax.nn.log_sigmoid(-odds), -1), ((0, 0), (1, 0)))
    return jnp.exp(reached + jnp.pad(jax.nn.log_sigmoid(odds), ((0, 0), (0, 1))))
