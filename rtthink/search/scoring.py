"""Small array helpers that the tree and its rules share."""

import jax
import jax.numpy as jnp
from jax import Array

# Keeps a legal action's prior above zero, which is how legality is stored.
_SMALLEST_PRIOR = 1e-30


def legal_prior(logits: Array, legal: Array) -> Array:
    """The softmax over legal actions; all zero where there are none."""
    prior = jax.nn.softmax(jnp.where(legal, logits, -1e30))
    return jnp.where(legal, jnp.maximum(prior, _SMALLEST_PRIOR), 0.0)


def best_legal(scores: Array, legal: Array) -> Array:
    """The first legal action with the highest score."""
    scores = jnp.where(legal, scores, -jnp.inf)
    count = scores.shape[-1]
    # Two plain maxima vectorise on a CPU, where argmax does not.
    rank = jnp.where(scores < scores.max(-1, keepdims=True), 0.0, jnp.arange(count, 0.0, -1.0))
    return count - rank.max(-1).astype(jnp.int32)


def pick(rows: Array, index: Array) -> Array:
    """`rows[..., index]`, with an index for each row."""
    return jnp.take_along_axis(rows, index[..., None], axis=-1, mode="clip")[..., 0]
