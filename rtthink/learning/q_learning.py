"""Double Q-learning (van Hasselt et al., 2016) for any network of action values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array


class Transitions(NamedTuple):
    """Steps of one or more frames to learn from."""

    observation: Array
    legal: Array
    action: Array
    advice: Array  # the action of a player worth imitating, where there is one
    reward: Array
    discount: Array
    next_observation: Array
    next_legal: Array

    def flat(self) -> "Transitions":
        """The same transitions, with their first two axes as one."""
        return Transitions(*(leaf.reshape(-1, *leaf.shape[2:]) for leaf in self))


class QTraining(NamedTuple):
    """A network in training."""

    params: Any
    target: Any  # trails `params`
    optimiser: Any


def double_target(online: Array, target: Array, legal: Array) -> Array:
    """`Q_target(s', argmax Q_online(s', .))`, over the legal actions."""
    return _at(target, jnp.argmax(jnp.where(legal, online, -jnp.inf), axis=-1))


def margin_loss(values: Array, legal: Array, advice: Array, margin: float) -> Array:
    """`max_a [Q(a) + margin * (a != advice)] - Q(advice)` (Hester et al., 2018)."""
    raised = values + margin * (jnp.arange(values.shape[-1]) != advice[..., None])
    return jnp.max(raised, axis=-1, where=legal, initial=-1e9) - _at(values, advice)


@dataclass(frozen=True)
class DoubleQ:
    """Gradient steps on the Bellman error."""

    apply: Callable[[Any, Array], Any]
    optimiser: optax.GradientTransformation
    target_rate: float
    advice_weight: float = 0.0
    advice_margin: float = 0.0
    axis: str | None = None  # of devices that each hold a part of the minibatch
    # In place of `apply`, for the observations that are learnt from:
    unroll: Callable[[Any, Array], Any] | None = None

    def begin(self, params: Any) -> QTraining:
        """Training that starts from these weights."""
        return QTraining(params, params, self.optimiser.init(params))

    def errors(self, fit: QTraining, batch: Transitions) -> Array:
        """Each step's Bellman error."""
        values = self.apply(fit.params, batch.observation)
        return _at(values, batch.action) - self._wanted(fit, batch)

    def update(
        self, fit: QTraining, batch: Transitions, weights: Array | float = 1
    ) -> tuple[QTraining, dict[str, Array], Array]:
        """Take one gradient step.

        Gives the training, figures for the learning curve, and the TD errors before it.

        `weights` scale each squared error.
        """
        learn = jax.grad(self._loss, has_aux=True)
        gradient, (figures, errors) = learn(fit.params, batch, self._wanted(fit, batch), weights)
        if self.axis is not None:
            gradient, figures = jax.lax.pmean((gradient, figures), self.axis)
        updates, optimiser = self.optimiser.update(gradient, fit.optimiser, fit.params)
        params = optax.apply_updates(fit.params, updates)
        target = optax.incremental_update(params, fit.target, self.target_rate)
        return QTraining(params, target, optimiser), figures, errors

    def _wanted(self, fit: QTraining, batch: Transitions) -> Array:
        online, target = (self.apply(params, batch.next_observation) for params in fit[:2])
        return batch.reward + batch.discount * double_target(online, target, batch.next_legal)

    def _loss(
        self, params: Any, batch: Transitions, wanted: Array, weights: Any
    ) -> tuple[Array, tuple[dict[str, Array], Array]]:
        values = (self.unroll or self.apply)(params, batch.observation)
        errors = _at(values, batch.action) - wanted
        loss = jnp.mean(weights * errors**2)
        figures = {"value": wanted.mean()}
        if self.advice_weight:
            apart = margin_loss(values, batch.legal, batch.advice, self.advice_margin).mean()
            loss = loss + self.advice_weight * apart
            figures["advice_loss"] = apart
        return loss, ({"loss": loss, **figures}, errors)


def _at(values: Array, action: Array) -> Array:
    return jnp.take_along_axis(values, action[..., None], axis=-1)[..., 0]
