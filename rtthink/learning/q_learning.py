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


class Fit(NamedTuple):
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

    def begin(self, params: Any) -> Fit:
        """Training that starts from these weights."""
        return Fit(params, params, self.optimiser.init(params))

    def update(self, fit: Fit, batch: Transitions) -> tuple[Fit, dict[str, Array]]:
        """One step, and figures for the learning curve."""
        following = [self.apply(params, batch.next_observation) for params in fit[:2]]
        wanted = batch.reward + batch.discount * double_target(
            following[0], following[1], batch.next_legal
        )
        outcome = jax.grad(self._loss, has_aux=True)(fit.params, batch, wanted)
        gradient, figures = outcome if self.axis is None else jax.lax.pmean(outcome, self.axis)
        updates, optimiser = self.optimiser.update(gradient, fit.optimiser, fit.params)
        params = optax.apply_updates(fit.params, updates)
        target = optax.incremental_update(params, fit.target, self.target_rate)
        return Fit(params, target, optimiser), figures

    def _loss(
        self, params: Any, batch: Transitions, wanted: Array
    ) -> tuple[Array, dict[str, Array]]:
        values = self.apply(params, batch.observation)
        loss = jnp.mean((_at(values, batch.action) - wanted) ** 2)
        figures = {"value": wanted.mean()}
        if self.advice_weight:
            apart = margin_loss(values, batch.legal, batch.advice, self.advice_margin).mean()
            loss, figures["advice_loss"] = loss + self.advice_weight * apart, apart
        return loss, {"loss": loss, **figures}


def _at(values: Array, action: Array) -> Array:
    return jnp.take_along_axis(values, action[..., None], axis=-1)[..., 0]
