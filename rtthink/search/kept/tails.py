"""Comparing lines of unequal length, where values err alike from step to step.

Each step of a line corrects its value. If the corrections lean one way, the longest line wins or
loses by its length alone. So a line that stops short borrows, for the depths that it lacks, the
corrections that its siblings found there.

A node's tail is its depth, and then what each depth below it added to its `q`.
"""

import jax.numpy as jnp
from jax import Array

REACH = 16  # depths that are told apart; the last holds all that lies beyond it
COLUMNS = 1 + REACH


def borrowed(tails: Array, tried: Array) -> Array:
    """The corrections [..., A, REACH] that each line borrows, from the children's tails [..., A,
    COLUMNS].
    """
    reached = _reached(tails, tried)
    found = jnp.sum(reached * tails[..., 1:], -2, keepdims=True)
    return ~reached * found / jnp.maximum(reached.sum(-2, keepdims=True), 1)


def tail_above(
    tails: Array, tried: Array, policy: Array, correction: Array, discount: Array, shut: Array
) -> Array:
    """The tail of a node whose children, weighed by `policy`, correct its value by so much."""
    each = _reached(tails, tried) * tails[..., 1:] + borrowed(tails, tried)
    below = jnp.sum(policy[..., None] * each, -2)
    first = correction[..., None] - below.sum(-1, keepdims=True)
    steps = jnp.concatenate([first, below[..., :-2], below[..., -2:].sum(-1, keepdims=True)], -1)
    # A line that has ended is known to every depth.
    depth = jnp.where(shut, REACH, jnp.where(tried, tails[..., 0] + 1, 0).max(-1))
    return jnp.concatenate([depth[..., None], discount[..., None] * steps], -1)


def _reached(tails: Array, tried: Array) -> Array:
    return tried[..., None] & (jnp.arange(REACH) < tails[..., :1])
