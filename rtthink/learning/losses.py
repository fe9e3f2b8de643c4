"""Losses for learning from search. Each gives one number for each sample."""

import jax
import jax.numpy as jnp
import optax
from jax import Array


def policy_loss(logits: Array, legal: Array, target: Array) -> Array:
    """`-sum(target * log softmax(logits))`, over the legal actions."""
    log_policy = jax.nn.log_softmax(jnp.where(legal, logits, -1e9))
    return -jnp.sum(jnp.where(legal, target * log_policy, 0.0), axis=-1)


def quantile_huber_loss(quantiles: Array, target: Array, kappa: float) -> Array:
    """The mean over midpoints `tau` of `|tau - [u < 0]| * huber(u) / kappa`, with `u = target - z`.

    A small `kappa` learns quantiles. One as large as the errors learns expectiles.
    """
    count = quantiles.shape[-1]
    midpoints = (jnp.arange(count) + 0.5) / count
    error = target[..., None] - quantiles
    return (
        jnp.mean(jnp.abs(midpoints - (error < 0)) * optax.huber_loss(error, delta=kappa), axis=-1)
        / kappa
    )


def value_loss(values: Array, target: Array, kappa: float) -> Array:
    """The squared error of a single value [..., 1], or the loss of several quantiles.

    The factor of four makes the two equal when `kappa` is 1 and the errors are small, so that
    every model weighs its value against its policy alike.
    """
    if values.shape[-1] == 1:
        return (values[..., 0] - target) ** 2
    return 4 * quantile_huber_loss(values, target, kappa)


def poisson_deviance(log_mean: Array, seen: Array) -> Array:
    """A loss that is least where the prediction is the log of the mean, however seldom anything is
    seen.
    """
    return jnp.exp(log_mean) + jax.scipy.special.xlogy(seen, seen) - seen * (1 + log_mean)
