"""AlphaZero for one or two players, data-parallel over the local devices.

Each device owns some games and their replay. Every game has its own random stream and gives an
equal share of each minibatch, so the device count changes the result only by rounding.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.learning.losses import policy_loss, value_loss
from rtthink.pacing.lookahead import Lookahead, Params, require_tree_room
from rtthink.runtime import lanes, seeds
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.sections import Spec
from rtthink.store.manifest import Kind
from rtthink.train.loop import Groups, running_average
from rtthink.train.promotion import promotion_score
from rtthink.train.selfplay import Games, Steps, finished, new_games, play, value_targets

_AXIS = "games"
_DRAW_RANGE = 2**30


class _Training(NamedTuple):
    params: Params  # those being optimised
    candidate: Params  # their running average, which becomes `weights` at once or by promotion
    optimiser: Any
    games: Games
    replay: Steps  # [B, T], a ring


class _Batch(NamedTuple):
    observation: Array
    legal: Array
    policy: Array
    action: Array
    value: Array
    weight: Array  # of the value; zero while a two-player game's outcome is unknown


_SHARED: Any = PartitionSpec()
_SPLIT: Any = PartitionSpec(_AXIS)
_LAYOUT = {"weights": _SHARED, "training": _Training(_SHARED, _SHARED, _SHARED, _SPLIT, _SPLIT)}


class AlphaZero:
    """A `Learner`: each iteration plays some moves, then learns from the replay."""

    kind: Kind = "planner"
    sections: tuple[str, ...] = ("game", "network", "search", "planner")
    planner_fingerprint: str | None = None

    def __init__(self, game: Game, spec: Spec) -> None:
        self.game, self.spec, self.iterations = game, spec, spec.planner.iterations
        self._settings = settings = spec.planner
        if game.num_players > 1 and settings.delay > 1:
            raise InputError("The board waits in a two-player game. Set planner.delay=1.")
        self._model = Lookahead.of(game, spec)
        self._key = seeds.key(seeds.Stream.PLANNER_TRAINING, spec.seed)
        half_life = float(settings.learning_rate_half_life * settings.updates)
        self._optimiser = optax.chain(
            optax.clip_by_global_norm(5.0),
            optax.adamw(
                lambda step: settings.learning_rate / (1 + step / half_life),
                weight_decay=settings.weight_decay,
            ),
        )
        self._require_room()
        mesh = Mesh(np.array(_devices(spec)), (_AXIS,))
        self.device_count = mesh.size
        self._placement = jax.tree.map(lambda part: NamedSharding(mesh, part), _LAYOUT)
        sharded = jax.shard_map(
            self._iteration,
            mesh=mesh,
            in_specs=(_LAYOUT, _SHARED),
            out_specs=(_LAYOUT, _SHARED),
            check_vma=False,
        )
        self.compiled_iteration = jax.jit(sharded, donate_argnums=0)

    def shapes(self) -> Groups:
        shapes: Groups = jax.eval_shape(self._initial)
        return shapes

    def initial(self) -> Groups:
        state: Groups = jax.jit(self._initial)()
        return state

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        settings, done = self._settings, iteration + 1
        placed = jax.device_put({group: state[group] for group in _LAYOUT}, self._placement)
        after, figures = self.compiled_iteration(placed, np.int32(iteration))
        state, figures = state | after, jax.device_get(figures)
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
        state = jax.eval_shape(self.game.reset, self._key)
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

    def _initial(self) -> Groups:
        settings = self._settings
        weights_key, games_key = jax.random.split(self._key)
        params = self._model.initial_params(weights_key)
        games = new_games(
            self.game, jax.random.split(games_key, settings.games), settings.opening_moves
        )
        ring = (settings.games, settings.steps * settings.replay_iterations)
        replay = Steps(
            jax.tree.map(
                lambda leaf: jnp.zeros(ring + leaf.shape[1:], leaf.dtype), games.now.state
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
        count = len(games.now.frames)
        own = jax.lax.axis_index(_AXIS) * count + jnp.arange(count)
        key = jax.random.fold_in(self._key, iteration + 2)  # `_initial` split off 0 and 1
        keys = jax.vmap(lambda lane: jax.random.split(jax.random.fold_in(key, lane)))(own)

        games, steps, tally = play(self._model, settings, state["weights"], games, keys[:, 0])
        slot = iteration % settings.replay_iterations * settings.steps
        replay = jax.tree.map(
            lambda ring, new: jax.lax.dynamic_update_slice_in_dim(ring, new, slot, axis=1),
            replay,
            steps,
        )
        returns = value_targets(replay, slot + settings.steps, settings.td_lambda)
        known = finished(replay, slot + settings.steps)
        targets = returns, known if self.game.num_players == 2 else jnp.ones_like(known)
        filled = jnp.minimum(iteration + 1, settings.replay_iterations) * settings.steps
        shape = (settings.updates, settings.batch // settings.games, 2)
        draws = jax.vmap(lambda key: jax.random.randint(key, shape, 0, _DRAW_RANGE), out_axes=1)(
            keys[:, 1]
        )

        def descend(carry: tuple[Params, Any], draw: Array) -> tuple[tuple[Params, Any], Any]:
            params, optimiser = carry
            batch = self._batch(replay, targets, draw[..., 0] % filled, draw[..., 1].ravel())
            gradient, losses = jax.grad(self._loss, has_aux=True)(params, batch)
            gradient = jax.lax.pmean(gradient, _AXIS)
            updates, optimiser = self._optimiser.update(gradient, optimiser, params)
            return (optax.apply_updates(params, updates), optimiser), losses

        (params, optimiser), losses = jax.lax.scan(descend, (params, optimiser), draws)
        candidate = running_average(candidate, params, settings.averaging, iteration)
        weights = state["weights"] if settings.promotion_games else candidate
        tally = jax.lax.psum(tally, _AXIS)
        figures = jax.lax.pmean(jax.tree.map(jnp.mean, losses), _AXIS)
        figures |= {"return": tally.score / tally.episodes, "length": tally.frames / tally.episodes}
        training = _Training(params, candidate, optimiser, games, replay)
        return {"weights": weights, "training": training}, figures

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
        observation, legal = jax.vmap(self.game.observe)(states), jax.vmap(self.game.legal)(states)
        returns, weight = target
        value = returns - self._model.potential(states)
        batch = _Batch(observation, legal, policy, steps.action, value, weight)
        symmetries = self.game.symmetries() if self._settings.symmetries else None
        if symmetries is None:
            return batch
        cells, actions = (jnp.asarray(table)[images % len(table)] for table in symmetries)

        def image(rows: Array, order: Array) -> Array:
            flat = rows.reshape(len(rows), -1)
            return jnp.take_along_axis(flat, order, 1, mode="promise_in_bounds").reshape(rows.shape)

        return batch._replace(
            observation=image(observation, cells),
            legal=image(batch.legal, actions),
            policy=image(batch.policy, actions),
            action=jnp.argmax(actions == batch.action[:, None], axis=-1),
        )

    def _loss(self, params: Params, batch: _Batch) -> tuple[Array, dict[str, Array]]:
        network, settings = self._model.network, self._settings
        prediction: Any = network.apply(params, batch.observation, action=batch.action)
        errors = value_loss(prediction.values, batch.value, settings.huber_kappa)
        losses = {"value_loss": jnp.mean(batch.weight * errors)}
        if network.model.policy:
            losses["policy_loss"] = policy_loss(prediction.logits, batch.legal, batch.policy).mean()
        loss = losses.get("policy_loss", 0.0) + settings.value_weight * losses["value_loss"]
        return loss, {"loss": loss, **losses}


def _devices(spec: Spec) -> list[Any]:
    """The most local devices that share the games evenly."""
    devices = jax.local_devices()
    wanted = spec.run.devices or len(devices)
    if wanted > len(devices):
        raise InputError(f"run.devices is {wanted}, and there are {len(devices)} here. Lower it.")
    return devices[: max(n for n in range(1, wanted + 1) if spec.planner.games % n == 0)]
