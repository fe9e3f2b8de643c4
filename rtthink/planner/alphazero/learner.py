"""AlphaZero for one or two players. Each device owns some games and their replay."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.errors import InputError
from rtthink.games.protocol import Game, State
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.descent import descend
from rtthink.learning.losses import policy_loss, value_loss
from rtthink.learning.muon import muon
from rtthink.learning.ring import overwritten
from rtthink.networks.moments import with_moments
from rtthink.planner.alphazero.promotion import promotion_score
from rtthink.planner.alphazero.selfplay import Steps, last_moves, play, recent_times, value_targets
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.planner.tree_room import require_tree_room
from rtthink.runtime import lanes, seeds
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.sections import Spec
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, falling_rate, running_average
from rtthink.training.parallel import AXIS, SHARED, SPLIT, Parallel, game_keys
from rtthink.training.running_games import RunningGames, new_games

_DRAW_RANGE = 2**30


class _Training(NamedTuple):
    params: Params  # those being optimised
    candidate: Params  # their running average, which becomes `weights` at once or by promotion
    optimiser: Any
    games: RunningGames
    replay: Steps  # [B, T], a ring


class _Batch(NamedTuple):
    observation: Array
    legal: Array
    policy: Array
    action: Array
    value: Array
    weight: Array  # of the value; zero while a two-player game's outcome is unknown
    ownership: Array | None  # [B, cells] at the game's end


_LAYOUT = {
    "weights": SHARED,
    "training": _Training(SHARED, SHARED, SHARED, SPLIT, SPLIT),
    "key": SHARED,  # an input, so that all seeds share one compiled iteration
}


class AlphaZero(Learner):
    """Trains a planner by self-play.

    Each iteration plays some moves, then learns from the replay.
    """

    kind: Kind = "planner"
    sections: tuple[str, ...] = ("game", "network", "search", "planner")

    def __init__(self, game: Game, spec: Spec) -> None:
        self.game = game
        self.spec = spec
        self.iterations = spec.planner.iterations
        self._settings = settings = spec.planner
        if game.num_players > 1 and settings.delay > 1:
            raise InputError("The board waits in a two-player game. Set planner.delay=1.")
        if settings.end_cost and game.num_players > 1:
            raise InputError("planner.end_cost is for a game with one player. Set it to 0.")
        if (spec.network.holdings or settings.margin_weight) and not game.gives_holdings:
            raise InputError(
                f"{game.name} has no holdings to learn. "
                "Set network.holdings=false and planner.margin_weight=0."
            )
        self._model = Lookahead.of(game, spec)
        self._key = seeds.key(seeds.Stream.PLANNER_TRAINING, spec.seed)
        rate = falling_rate(
            settings.learning_rate, settings.learning_rate_half_life * settings.updates
        )
        descent: Any = muon if settings.optimiser == "muon" else optax.adamw
        self._optimiser = optax.chain(
            clip_by_global_norm(5.0), descent(rate, weight_decay=settings.weight_decay)
        )
        self._require_room()
        self.parallel = Parallel(self._iteration, _LAYOUT, spec.run.devices, settings.games)

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        settings = self._settings
        done = iteration + 1
        state, figures = self.parallel(state | {"key": self._key}, iteration)
        del state["key"]
        if settings.promotion_games and done % settings.promotion_interval == 0:
            candidate, best = jax.tree.map(
                np.array, (state["training"].candidate, state["weights"])
            )
            figures["promotion_score"] = promotion_score(
                self._model, self.spec, candidate, best, done
            )
            if figures["promotion_score"] > 0.5:
                state["weights"] = candidate
        if done in settings.snapshots:
            state["snapshots"] = jax.tree.map(np.array, state["snapshots"])
            lanes.put(state["snapshots"], settings.snapshots.index(done), state["weights"])
        return state, figures

    def _require_room(self) -> None:
        settings = self._settings
        remedy = "Lower planner.simulations or planner.games."
        require_tree_room(
            self.game, self._model.allowance(settings.simulations)[1], settings.games, remedy
        )
        state = jax.eval_shape(self.game.for_replay, jax.eval_shape(self.game.reset, self._key))
        moves = settings.games * settings.steps * (settings.replay_iterations + 1)
        remedy = "Lower planner.games, planner.steps or planner.replay_iterations."
        # Saving a checkpoint holds a second copy.
        require_memory(
            2 * moves * (size_of(state) + 4 * self.game.num_actions + 32), "The replay", remedy
        )
        seen = jax.eval_shape(self.game.observe, state)
        cells = 1 if self.spec.network.kind == "mlp" else 4 * seen.size // seen.shape[-1]
        per_sample = 8 * (seen.size + cells * sum(self.spec.network.widths) + settings.updates)
        weights = size_of(jax.eval_shape(self._model.initial_params, self._key))
        remedy = "Lower planner.batch, planner.updates or network.widths."
        require_memory(settings.batch * per_sample + 12 * weights, "Learning", remedy)

    def refuse_unused(self, given: Collection[str]) -> None:
        if unused := [key for key in given if key.startswith("replay.")]:
            raise InputError(f"{unused[0]} is for learning in a live world, and not for self-play.")

    def initial(self, *_: Any) -> Groups:
        return super().initial(self._key)  # as an argument, so that every seed shares a program

    def first_state(self, key: Any = None, *_: Any) -> Groups:
        settings = self._settings
        weights_key, games_key = jax.random.split(self._key if key is None else key)
        params = self._model.initial_params(weights_key)
        games = new_games(
            self.game, jax.random.split(games_key, settings.games), settings.opening_moves
        )
        ring = (settings.games, settings.steps * settings.replay_iterations)
        replay = Steps(
            jax.tree.map(
                lambda leaf: jnp.zeros(ring + leaf.shape[1:], leaf.dtype),
                jax.vmap(self.game.for_replay)(games.now.state),
            ),
            jnp.zeros(ring, jnp.int32),
            jnp.zeros((*ring, self.game.num_actions)),
            *(jnp.zeros(ring) for _ in range(3)),
        )
        training = _Training(params, params, self._optimiser.init(params), games, replay)
        state = {"weights": params, "training": training}
        if count := len(settings.snapshots):
            state["snapshots"] = jax.tree.map(lambda leaf: jnp.zeros((count, *leaf.shape)), params)
        return state

    def _iteration(self, state: Groups, iteration: Array) -> tuple[Groups, dict[str, Array]]:
        """One device's part of an iteration."""
        settings = self._settings
        params, candidate, optimiser, games, replay = state["training"]
        keys = game_keys(state["key"], iteration, len(games.now.frames))

        games, steps, tally = play(self._model, settings, state["weights"], games, keys[:, 0])
        if self.spec.network.normalise:
            seen = jax.vmap(jax.vmap(self.game.observe))(steps.state)
            params = with_moments(params, seen, iteration, partial(jax.lax.pmean, axis_name=AXIS))
        slot = iteration % settings.replay_iterations * settings.steps
        replay = overwritten(replay, slot, steps)
        returns = value_targets(replay, slot + settings.steps, settings.td_lambda)
        targets = returns, last_moves(replay, slot + settings.steps)
        shape = (settings.updates, settings.batch // settings.games, 2)
        draws = jax.vmap(lambda key: jax.random.randint(key, shape, 0, _DRAW_RANGE), out_axes=1)(
            keys[:, 1]
        )

        def loss(params: Params, draw: Array) -> tuple[Array, dict[str, Array]]:
            times = recent_times(settings, iteration, draw[..., 0])
            return self._loss(params, self._batch(replay, targets, times, draw[..., 1].ravel()))

        params, optimiser, figures = descend(loss, self._optimiser, params, optimiser, draws, AXIS)
        candidate = running_average(candidate, params, settings.averaging, iteration)
        weights = state["weights"] if settings.promotion_games else candidate
        tally = jax.lax.psum(tally, AXIS)
        figures |= tally.figures()
        training = _Training(params, candidate, optimiser, games, replay)
        return state | {"weights": weights, "training": training}, figures

    def _batch(
        self, replay: Steps, targets: tuple[Array, Array], times: Array, images: Array
    ) -> _Batch:
        """The moves at `times` [B, samples] of each game, each under a symmetry.

        Half of those that can be veiled are, and teach the value alone.
        """
        owners = jnp.repeat(jnp.arange(len(times)), times.shape[1])
        steps, target = jax.tree.map(lambda ring: ring[owners, times.ravel()], (replay, targets))
        hidden, veiled = jax.vmap(self.game.veil)(steps.state)
        veiled &= images < _DRAW_RANGE // 2
        states, policy = lanes.where(
            veiled, (hidden, 0 * steps.policy), (steps.state, steps.policy)
        )
        observation = jax.vmap(self.game.observe)(states)
        legal = jax.vmap(self.game.legal)(states)
        returns, last = target
        weight = jnp.float32((last >= 0) | (self.game.num_players == 1))
        ending = jax.tree.map(lambda ring: ring[owners, last], replay)
        ownership = (
            jax.vmap(self._ownership)(states, ending) if self.spec.network.holdings else None
        )
        value = returns - self._model.potential(states)
        batch = _Batch(observation, legal, policy, steps.action, value, weight, ownership)
        symmetries = self.game.symmetries() if self._settings.symmetries else None
        if symmetries is None:
            return batch
        cells, actions = (jnp.asarray(table)[images % len(table)] for table in symmetries)

        def image(rows: Array, order: Array) -> Array:
            flat = rows.reshape(len(rows), -1)
            return jnp.take_along_axis(flat, order, 1, mode="promise_in_bounds").reshape(rows.shape)

        planes = observation.shape[-1]
        return batch._replace(
            ownership=None if ownership is None else image(ownership, cells[:, ::planes] // planes),
            observation=image(observation, cells),
            legal=image(batch.legal, actions),
            policy=image(batch.policy, actions),
            action=jnp.argmax(actions == batch.action[:, None], axis=-1),
        )

    def _ownership(self, state: State, ending: Steps) -> Array:
        """Who held each cell after the game's last move, as the mover of `state` sees it."""
        final = self.game.imagine(ending.state, ending.action)[0]
        held: Any = self.game.holdings(final)
        return jnp.where(self.game.player(final) == self.game.player(state), held, -held).ravel()

    def _loss(self, params: Params, batch: _Batch) -> tuple[Array, dict[str, Array]]:
        network = self._model.network
        settings = self._settings
        prediction: Any = network.apply(params, batch.observation, action=batch.action)
        errors = value_loss(prediction.values, batch.value, settings.huber_kappa)
        losses = {"value_loss": jnp.mean(batch.weight * errors)}
        if network.model.policy:
            losses["policy_loss"] = policy_loss(prediction.logits, batch.legal, batch.policy).mean()
        loss = losses.get("policy_loss", 0.0) + settings.value_weight * losses["value_loss"]
        if batch.ownership is not None:
            errors = optax.sigmoid_binary_cross_entropy(
                prediction.ownership, (1 + batch.ownership) / 2
            )
            losses["holdings_loss"] = jnp.mean(batch.weight[:, None] * errors)
            loss += settings.holdings_weight * losses["holdings_loss"]
        return loss, {"loss": loss, **losses}
