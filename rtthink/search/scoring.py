"""Small array helpers that the tree and its rules share."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Keeps a legal action's prior above zero, which is how legality is stored.
_SMALLEST_PRIOR = 1e-30
_ROUNDING = 1e-4


def legal_prior(logits: Array, legal: Array) -> Array:
    """The softmax over legal actions; all zero where there are none."""
    prior = jax.nn.softmax(jnp.where(legal, logits, -1e30))
    return jnp.where(legal, jnp.maximum(prior, _SMALLEST_PRIOR), 0.0)


def best_legal(scores: Array, legal: Array) -> Array:
    """The first legal action with the highest score."""
    scores = jnp.where(legal, scores, -jnp.inf)
    count = scores.shape[-1]
    top = scores.max(-1, keepdims=True)
    # Two plain maxima vectorise on a CPU, where argmax does not. XLA may work the scores out
    # afresh for each, and round them otherwise, so that none reaches the top: the nearest do then.
    order = np.arange(count, 0, -1, dtype=np.float32)
    near = jnp.where(scores < top - _ROUNDING * (1 + jnp.abs(top)), 0.0, order)
    rank = jnp.where(scores < top, near, count + order).max(-1).astype(jnp.int32)
    return jax.lax.rem(2 * count - rank, count)


def pick(rows: Array, index: Array) -> Array:
    """`rows[..., index]`, with an index for each row."""
    return jnp.take_along_axis(rows, index[..., None], axis=-1, mode="clip")[..., 0]
