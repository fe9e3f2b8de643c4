"""The compiled runs of gradient steps: one for the policy, and one for the model."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.learning.muon import muon_with_adam
from rtthink.models.learned import experience
from rtthink.models.learned.experience import Frames
from rtthink.models.learned.scales import Scales
from rtthink.planner.replay import losses
from rtthink.planner.replay.losses import Guidance
from rtthink.planner.replay.networks import Networks, Params, Weights, belief_in
from rtthink.runtime.compiling import jit
from rtthink.runtime.quick_random import quick_key
from rtthink.specs.planners import ReplaySpec
from rtthink.training.learner import falling_rate, running_average

_QUICK_TO_COMPILE = {"xla_backend_optimization_level": 1}  # and they run as fast
_TARGET_RATE = 0.01
_FIRST_TARGET_RATE = 0.15
_TARGET_HALF_LIFE = 700  # updates
_SMALL_SHARE = 1 / 4  # of a batch, for trust and masks
_ROLLOUT_SHARE = _ENDS_SHARE = 1 / 16


class PolicyTraining(NamedTuple):
    """What the first core changes."""

    params: Params
    targets: Params  # slow copies of the critics
    steps: Any  # the optimiser's state


class ModelTraining(NamedTuple):
    """What the second does."""

    params: Params
    steps: Any  # the optimisers' states: the members' in a stack, and that of the rest
    log_surprise: Any
    trust: Any  # its mean, of late


class Lesson(NamedTuple):
    """What a run of updates learns from."""

    scales: Scales
    frames: Frames
    written: Any
    key: Any
    so_far: Any  # the policy's updates in this world
    count: Any  # of the policy's updates to come


class Updates:
    """The compiled gradient steps of the policy and of the model.

    `learn_policy` and `learn_model` share nothing that changes, so they can run side by side.
    """

    def __init__(self, networks: Networks, settings: ReplaySpec) -> None:
        self._networks = networks
        self._settings = settings
        self._rate = falling_rate(settings.learning_rate, settings.learning_rate_half_life)
        self._optimiser = muon_with_adam(settings.weight_decay, settings.optimiser == "muon")
        self._adam = optax.flatten(optax.scale_by_adam())
        self.learn_policy = jit(self._policy_updates, _QUICK_TO_COMPILE)
        self.learn_model = jit(self._model_updates, _QUICK_TO_COMPILE)

    def first_training(self, policy: Params, model: Params) -> tuple[PolicyTraining, ModelTraining]:
        """The state before any update, on the host. An optimiser's begins as zeros."""

        def states(policy: Params, model: Params) -> Any:
            members, rest = _apart(model)
            of_model = jax.vmap(self._optimiser.init)(members), self._adam.init(rest)
            return self._optimiser.init(policy), of_model

        shapes = jax.eval_shape(states, policy, model)
        of_policy, of_model = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), shapes)
        return (
            PolicyTraining(policy, policy["critics"], of_policy),
            ModelTraining(model, of_model, np.float32(0), np.float32(0)),
        )

    def _draw(self, lesson: Lesson, key: Array, share: float, reach: int) -> experience.Batch:
        given = self._rows(share), self._networks.discount, reach
        return experience.draw_batch(lesson.frames, lesson.written, key, *given)

    def _rows(self, share: float) -> int:
        return max(int(share * self._settings.batch), 1)

    def _policy_updates(
        self, training: PolicyTraining, model: ModelTraining, guidance: Guidance, lesson: Lesson
    ) -> tuple[PolicyTraining, dict[str, Array]]:
        networks, settings = self._networks, self._settings
        scales = lesson.scales
        imagination = guidance.imagination * (belief_in(model.trust) > 0)

        def update(index: Array, carry: Any) -> Any:
            (params, targets, steps), sums = carry
            keys = jax.random.split(jax.random.fold_in(quick_key(lesson.key), index), 3)
            real = self._draw(lesson, keys[0], 1, self._settings.return_frames)
            given = networks, settings, params, model.params, scales, real, imagination, keys[1]
            batch = jax.lax.cond(
                imagination > 0, lambda: losses.with_imagined(*given), lambda: real
            )
            gradient, figures = jax.grad(losses.policy_loss, 1, has_aux=True)(
                networks, params, targets, scales, batch, guidance, keys[2]
            )
            changes, steps = self._optimiser.update(gradient, steps, params)
            params = _stepped(params, changes, self._rate(lesson.so_far + index))
            rate = _target_rate(lesson.so_far + index)
            targets = optax.incremental_update(params["critics"], targets, rate)
            return PolicyTraining(params, targets, steps), _added(sums, figures, lesson.count)

        learnt: Any = jax.lax.fori_loop(0, lesson.count, update, (training, {"loss": 0.0}))
        return learnt[0], learnt[1]

    def _model_updates(
        self, training: ModelTraining, policy: Params, lesson: Lesson
    ) -> tuple[ModelTraining, dict[str, Array]]:
        size = self._networks.model.members
        count = jnp.maximum(lesson.count // max(size, 2), 1)  # so that the cores have equal work
        rate = 2 * self._rate(lesson.so_far)
        members, rest = _apart(training.params)
        keys = jax.random.split(quick_key(lesson.key), 1 + size)
        members, members_steps, loss = jax.lax.map(
            partial(self._member_updates, lesson, count, rate),
            (members, training.steps[0], keys[1:]),
        )

        def judging_loss(rest: Params, surprise: Array, key: Array) -> tuple[Array, Any]:
            batch = self._draw(lesson, key, _SMALL_SHARE, 1)
            weights = Weights(lesson.scales, policy, {"members": members}, surprise, batch.view)
            trusting, figures = losses.trust_loss(self._networks, rest, weights, batch)
            masking = self._networks.model.mask_loss(rest, lesson.scales, batch.view)
            return trusting + masking, figures

        def update(index: Array, carry: Any) -> Any:
            rest, steps, log_surprise, trust = carry
            given = rest, jnp.exp(log_surprise), jax.random.fold_in(keys[0], index)
            gradient, figures = jax.grad(judging_loss, has_aux=True)(*given)
            changes, steps = self._adam.update(gradient, steps)
            log_surprise += _TARGET_RATE * (figures["log_surprise"] - log_surprise)
            trust += _TARGET_RATE * (figures["trust"] - trust)
            return _stepped(rest, changes, rate), steps, log_surprise, trust

        start = rest, training.steps[1], training.log_surprise, training.trust
        rest, steps, log_surprise, trust = jax.lax.fori_loop(0, count, update, start)
        params = rest | {"members": members}
        learnt = ModelTraining(params, (members_steps, steps), log_surprise, trust)
        return learnt, {"model_loss": loss.mean(), "trust": trust}

    def _member_updates(self, lesson: Lesson, count: Array, rate: Any, own: Any) -> Any:
        """Each member has its `own` weights, optimiser and key, and so draws other batches."""
        member, steps, key = own
        model = self._networks.model
        frames, written = lesson.frames, lesson.written
        ends_so_far = jnp.cumsum(frames.terminated)
        horizon = self._settings.model_frames
        seen = lesson.scales.of_first(model.layout.observed)
        can_drift = ((seen.grain == 0) & (seen.high > seen.low)).any()

        def loss(member: Params, key: Array) -> tuple[Array, Array]:
            batch_key, ends_key = jax.random.split(key)
            batch = self._draw(lesson, batch_key, 1 / 2, 1)
            ends = ends_so_far, ends_key, self._rows(_ENDS_SHARE)
            batch = experience.with_more_ends(batch, frames, written, *ends)
            forecasting, of_errors = model.loss(member, lesson.scales, batch)
            return forecasting + of_errors, forecasting

        def with_rollouts(gradient: Params, member: Params, key: Array) -> Params:
            ages = experience.drawn_ages(frames, written, key, self._rows(_ROLLOUT_SHARE))
            runs = experience.runs_at(frames, written, ages, horizon)
            more = jax.grad(model.rollout_loss)(member, lesson.scales, runs)
            return jax.tree.map(jnp.add, gradient, more)

        def update(index: Array, carry: Any) -> Any:
            member, steps, mean = carry
            keys = jax.random.split(jax.random.fold_in(key, index))
            gradient, now = jax.grad(loss, has_aux=True)(member, keys[0])
            if horizon > 1 and model.layout.plain_observed:
                given = gradient, member, keys[1]
                gradient = jax.lax.cond(can_drift, with_rollouts, lambda own, *_: own, *given)
            changes, steps = self._optimiser.update(gradient, steps, member)
            return _stepped(member, changes, rate), steps, mean + now / count

        return jax.lax.fori_loop(0, count, update, (member, steps, 0.0))


@lru_cache(maxsize=8)
def updates_for(networks: Networks, settings: ReplaySpec) -> Updates:
    """Runs of one design share their compiled updates."""
    return Updates(networks, settings)


@partial(jit, static_argnums=0)
def averaged(
    memory: float,
    average: Weights,
    policy: Params,
    model: Params,
    log_surprise: Array,
    updates: Any,
) -> Weights:
    """The running average of the weights, with the latest added."""
    mean = running_average((average.policy, average.model), (policy, model), memory, updates / 256)
    return average._replace(policy=mean[0], model=mean[1], surprise=jnp.exp(log_surprise))


def _apart(model: Params) -> tuple[Params, Params]:
    """A model's members, and its other weights."""
    return model["members"], {name: part for name, part in model.items() if name != "members"}


def _stepped(params: Params, changes: Params, rate: Any) -> Params:
    return jax.tree.map(lambda leaf, change: leaf - rate * change, params, changes)


def _target_rate(updates: Array) -> Array:
    """High at first: news of a reward goes back a few frames each time the targets catch up."""
    return jnp.maximum(falling_rate(_FIRST_TARGET_RATE, _TARGET_HALF_LIFE)(updates), _TARGET_RATE)


def _added(sums: dict[str, Array], figures: dict[str, Array], count: Array) -> dict[str, Array]:
    return {name: total + figures[name] / count for name, total in sums.items()}
