"""The compiled runs of gradient steps: one for the policy, and one for the model."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.flatten_util import ravel_pytree

from rtthink.learning.clipping import clip_by_global_norm
from rtthink.models.learned import experience
from rtthink.models.learned.experience import Frames
from rtthink.models.learned.scales import Scales
from rtthink.planner.replay.networks import Guidance, Networks, Params, Weights
from rtthink.runtime.compiling import jit
from rtthink.runtime.quick_random import quick_key
from rtthink.specs.planners import ReplaySpec
from rtthink.training.learner import falling_rate

_TARGET_RATE = 0.01
_FIRST_TARGET_RATE = 0.15
_TARGET_HALF_LIFE = 700  # updates
_TRUST_BATCH = 32
_ENDS_IN_A_BATCH = 8


class PolicyTraining(NamedTuple):
    """What the first core changes."""

    params: Params
    targets: Params  # slow copies of the critics
    optimiser: Any


class ModelTraining(NamedTuple):
    """What the second does."""

    params: Params
    optimiser: Any
    log_surprise: Any


class Updates:
    """The compiled gradient steps of the policy and of the model.

    `learn_policy` and `learn_model` share nothing that changes, so they can run side by side.
    """

    def __init__(self, networks: Networks, settings: ReplaySpec) -> None:
        self._networks = networks
        self._settings = settings
        rate = falling_rate(settings.learning_rate, settings.learning_rate_half_life)
        self._optimiser = optax.adamw(rate, weight_decay=settings.weight_decay)
        self._model_optimiser = optax.chain(
            clip_by_global_norm(1.0), optax.adamw(lambda step: 2 * rate(step))
        )
        self.learn_policy = jit(self._policy_updates)
        self.learn_model = jit(self._model_updates)

    def first_training(self, weights: Weights) -> tuple[PolicyTraining, ModelTraining]:
        """The state before any update, on the host. Adam's begins as zeros."""
        policy = weights.policy
        model = weights.model
        moments = (
            jax.eval_shape(lambda params: self._optimiser.init(ravel_pytree(params)[0]), policy),
            jax.eval_shape(self._model_optimiser.init, model),
        )
        of_policy, of_model = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), moments)
        return (
            PolicyTraining(policy, policy["critics"], of_policy),
            ModelTraining(model, of_model, np.float32(0)),
        )

    def _draw(self, frames: Frames, written: Array, key: Array, size: int) -> experience.Batch:
        reach = self._settings.return_frames
        return experience.draw_batch(frames, written, key, size, self._networks.discount, reach)

    def _policy_updates(
        self,
        training: PolicyTraining,
        average: Weights,
        guidance: Guidance,
        frames: Frames,
        written: Array,
        key: Array,
        count: Array,
    ) -> tuple[PolicyTraining, dict[str, Array]]:
        # One long vector makes the optimiser a few operations, in place of a few for each array.
        params, as_params = ravel_pytree(training.params)
        targets = ravel_pytree(training.params | {"critics": training.targets})[0]

        def loss(params: Array, targets: Array, updates: Array, key: Array) -> tuple[Array, Any]:
            batch_key, loss_key = jax.random.split(key)
            batch = self._draw(frames, written, batch_key, self._settings.batch)
            slow = as_params(targets)["critics"]
            return self._networks.policy_loss(
                as_params(params), slow, average, batch, guidance, updates, loss_key
            )

        def update(index: Array, carry: Any) -> Any:
            params, targets, optimiser, sums = carry
            update_key = jax.random.fold_in(quick_key(key), index)
            updates = optimiser[0].count
            gradient, figures = jax.grad(loss, has_aux=True)(params, targets, updates, update_key)
            change, optimiser = self._optimiser.update(gradient, optimiser, params)
            params += change
            targets += _target_rate(updates) * (params - targets)
            return params, targets, optimiser, _added(sums, figures, count)

        start = params, targets, training.optimiser, {"loss": 0.0, "value": 0.0}
        params, targets, optimiser, figures = jax.lax.fori_loop(0, count, update, start)
        return PolicyTraining(as_params(params), as_params(targets)["critics"], optimiser), figures

    def _model_updates(
        self,
        training: ModelTraining,
        policy: Params,
        scales: Scales,
        frames: Frames,
        written: Array,
        key: Array,
        count: Array,
    ) -> tuple[ModelTraining, dict[str, Array]]:
        ends_so_far = jnp.cumsum(frames.terminated)

        def loss(params: Params, surprise: Array, key: Array) -> tuple[Array, Any]:
            batch_key, ends_key = jax.random.split(key)
            batch = self._draw(frames, written, batch_key, self._settings.batch)
            with_ends = experience.with_more_ends(
                batch, frames, written, ends_so_far, ends_key, _ENDS_IN_A_BATCH
            )
            forecasting = self._networks.model.loss(params, scales, with_ends)
            weights = Weights(scales, policy, jax.lax.stop_gradient(params), surprise, batch.view)
            few = jax.tree.map(lambda leaf: leaf[:_TRUST_BATCH], batch)
            trusting, figures = self._networks.trust_loss(params, weights, few)
            masking = self._networks.model.mask_loss(params, scales, few.view)
            return forecasting + trusting + masking, figures | {"model_loss": forecasting}

        def update(index: Array, carry: Any) -> Any:
            (params, optimiser, log_surprise), sums = carry
            update_key = jax.random.fold_in(quick_key(key), index)
            surprise = jnp.exp(log_surprise)
            gradient, figures = jax.grad(loss, has_aux=True)(params, surprise, update_key)
            changes, optimiser = self._model_optimiser.update(gradient, optimiser, params)
            log_surprise += _TARGET_RATE * (figures.pop("log_surprise") - log_surprise)
            learnt = ModelTraining(optax.apply_updates(params, changes), optimiser, log_surprise)
            return learnt, _added(sums, figures, count)

        start = training, {"model_loss": 0.0, "trust": 0.0}
        learnt: Any = jax.lax.fori_loop(0, count, update, start)
        return learnt[0], learnt[1]


@lru_cache(maxsize=8)
def updates_for(networks: Networks, settings: ReplaySpec) -> Updates:
    """Runs of one design share their compiled updates."""
    return Updates(networks, settings)


def _target_rate(updates: Array) -> Array:
    """High at first: news of a reward goes back a few frames each time the targets catch up."""
    return jnp.maximum(falling_rate(_FIRST_TARGET_RATE, _TARGET_HALF_LIFE)(updates), _TARGET_RATE)


def _added(sums: dict[str, Array], figures: dict[str, Array], count: Array) -> dict[str, Array]:
    return {name: total + figures[name] / count for name, total in sums.items()}
