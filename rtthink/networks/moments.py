"""Observations in standard units, by moments that are kept among a network's weights."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

_NAME = "moments"
_FURTHEST = 8.0  # deviations
_SLOWEST = 1 / 64  # the share of one batch, once many have been seen


class Standardised(nn.Module):
    """Standardises each feature, or each plane of a grid. Flags are centred, but not stretched."""

    @nn.compact
    def __call__(self, observations: Array) -> Array:
        stored = self.param(_NAME, nn.initializers.zeros, (3, observations.shape[-1]))
        mean, variance, is_amount = jax.lax.stop_gradient(stored)
        spread = jnp.sqrt(jnp.maximum(variance, 0)) + 1e-3 * jnp.abs(mean) + 1e-12
        standard = (observations - mean) / jnp.where(is_amount > 0.5, spread, 1.0)
        return jnp.clip(standard, -_FURTHEST, _FURTHEST)


def with_moments(
    params: Any, observations: Array, batches: Array, average: Callable[[Array], Array]
) -> Any:
    """The weights after one more batch, `batches` having gone before. `average` spans devices."""
    rows = observations.reshape(-1, observations.shape[-1])
    share = 1 / (batches + 1)
    share = jnp.maximum(share, _SLOWEST)

    def updated(path: Any, stored: Array) -> Array:
        if getattr(path[-1], "key", None) != _NAME:
            return stored
        old_mean, old_variance, was_amount = stored
        mean = old_mean + share * (average(rows.mean(0)) - old_mean)
        before = (1 - share) * (old_variance + (old_mean - mean) ** 2)
        variance = before + share * average(jnp.mean((rows - mean) ** 2, 0))
        is_amount = average(jnp.mean((rows != 0) & (jnp.abs(rows) != 1), 0)) > 0
        return jnp.stack([mean, variance, is_amount | (was_amount > 0.5)])

    return jax.tree.map_with_path(updated, params)
