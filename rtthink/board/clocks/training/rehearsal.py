"""Training a clock's gate on regrets: it rehearses probed games under many clocks.

With every option's regret known, no search is needed to try another way of spending. The clock runs
down by each choice's mean cost, so the whole game's regret has a gradient, and needs no critic.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.arena.clock import Clocks
from rtthink.board.clocks.allowances import draw_clocks
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.training.probes import Probes, probe_games
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.networks.clock_gate import SEARCH_FEATURES, ClockInputs
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import GateTrainingState
from rtthink.planner.lookahead import Params
from rtthink.runtime import hosts, lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.sections import Spec
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, running_average

_BATCH = 128  # seats
_MOST_REMEMBERED = 4096  # seats
_WEIGHT_DECAY = 0.1
_BLIND = 0.25  # the share of seats that keep their first choice, as on a clock in seconds
_TRIALS = 8  # clocks for each new seat, in the learning curve


def can_rehearse(spec: Spec) -> bool:
    """Whether there is a choice, and a free option for when the clock runs out."""
    return len(spec.pacing.options) > 1 and 0 in spec.pacing.options


class RehearsalLearner(Learner):
    """Each iteration probes `gate.games` new games, then makes `gate.rehearsals` updates."""

    kind: Kind = "gate"
    sections = ("search", "pacing", "clock", "gate")

    def __init__(self, planner: Planner) -> None:
        self.game = planner.game
        self.spec = planner.spec
        self.settings = planner.spec.gate
        self.gate = ClockGate.untrained(planner, self.spec)
        settings = self.settings
        self.iterations = settings.iterations
        self.planner_fingerprint = planner.fingerprint
        self._costs = np.array([option.simulations for option in self.gate.options], np.float32)
        self._moves = min(self.game.max_frames, 2 * self.spec.clock.moves)
        self._seats = max(_MOST_REMEMBERED // (2 * settings.games), 1) * 2 * settings.games
        self._key = seeds.key(seeds.Stream.GATE_TRAINING, self.spec.seed)
        self._optimiser = optax.chain(
            clip_by_global_norm(0.1),
            optax.adamw(settings.learning_rate, weight_decay=_WEIGHT_DECAY),
        )
        state = size_of(jax.eval_shape(self.game.reset, self._key))
        needed = 3 * size_of(self.shapes()) + 3 * settings.games * self.game.max_frames * state
        require_memory(needed, "Its probes", "Lower gate.games or clock.moves.", "host")
        self._fit = jit(self._learn)
        self._try = jit(self._rehearse)

    def first_state(self, *_: Any) -> Groups:
        params = self.gate.initial_params(jnp.asarray(self._key))
        shape = (self._seats, self._moves)
        board = tuple(jnp.zeros(shape + one.shape[1:]) for one in self.gate.input_shapes()[:4])
        frame = jnp.zeros(shape, jnp.int32)
        regret = jnp.zeros((*shape, len(self._costs)))
        features = jnp.zeros((*shape, len(self._costs) - 1, SEARCH_FEATURES))
        ring = Probes(board, frame, jnp.zeros(shape), regret, regret, features, frame > 0)
        return {
            "weights": params,
            "training": GateTrainingState(params, self._optimiser.init(params), ring),
        }

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        draw = np.random.default_rng([*self._key, iteration + 1])
        new = probe_games(self.gate, draw, self._moves)
        settings = self.settings
        params, optimiser, ring = jax.tree.map(np.array, state["training"])
        count = len(new.played)
        lanes.put(ring, (iteration * count + np.arange(count)) % self._seats, new)
        seats = draw.integers(
            min((iteration + 1) * count, self._seats), size=(settings.rehearsals, _BATCH)
        )
        params, optimiser, loss = self._fit(
            params, optimiser, ring, seats, self._clocks(draw, seats)
        )
        weights = running_average(
            state["weights"], params, settings.averaging, jnp.int32(iteration)
        )
        figures = self._on_unseen(state["weights"], new, draw) | {"loss": loss}
        after = {"weights": weights, "training": GateTrainingState(params, optimiser, ring)}
        return hosts.firsts(after), figures

    def _on_unseen(self, weights: Params, new: Probes, draw: np.random.Generator) -> dict[str, Any]:
        """The score that its regrets foretell, against the untrained gate's."""
        seats = np.tile(np.arange(len(new.played)), _TRIALS)
        games = lanes.take(new, seats), self._clocks(draw, seats)
        regret, spent = self._try(weights, *games)
        at_first, _ = self._try(self.gate.initial_params(jnp.asarray(self._key)), *games)
        return {"return": 0.5 + (at_first - regret) / 2, "evaluations_per_step": spent + 2}

    def _clocks(self, draw: np.random.Generator, seats: np.ndarray) -> np.ndarray:
        """Each seat's, and a rival's that is unrelated, since regrets do not depend on it."""
        return draw_clocks(self.spec.clock, draw, (*seats.shape, 2)).astype(np.float32)

    def _learn(self, params: Params, optimiser: Any, ring: Probes, *batches: Array) -> Any:
        def loss(params: Params, seats: Array, clocks: Array) -> Array:
            games = jax.tree.map(lambda leaf: leaf[seats], ring)
            regret, spent = self._rehearse(params, games, clocks, _BLIND)
            return regret + self.settings.think_cost * spent * games.played.sum(-1).mean()

        def descend(carry: tuple[Params, Any], batch: tuple[Array, ...]) -> tuple[Any, Array]:
            value, gradient = jax.value_and_grad(loss)(carry[0], *batch)
            updates, optimiser = self._optimiser.update(gradient, carry[1], carry[0])
            return (optax.apply_updates(carry[0], updates), optimiser), value

        learnt, losses = jax.lax.scan(descend, (params, optimiser), batches)
        return *learnt, losses.mean()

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
