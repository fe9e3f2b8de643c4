"""Compiling many tiny operations as one kernel, since a CPU spends longer launching each."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata

from rtthink.runtime.setup import uses_older_emitters

Result = TypeVar("Result")


def in_one_kernel(function: Callable[[], Result]) -> Result:
    """`function()`. It may loop and scatter, but not sort or multiply matrices."""
    if jax.default_backend() != "cpu" or not uses_older_emitters():
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    # XLA aborts if a kernel has an unused input, and it would make one of any that is constant.
    inputs = jax.lax.optimization_barrier(traced.consts)
    outputs = jax.jit(partial(jax.core.eval_jaxpr, traced.jaxpr))(inputs)
    results = jax.tree.unflatten(jax.tree.structure(shapes), outputs)
    marked: Result = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return marked


def top_k_by_rank(scores: Array, count: int) -> tuple[Array, Array]:
    """`jax.lax.top_k`, which such a kernel cannot call. It compares every pair, so is for few."""
    scores = jnp.where(jnp.isnan(scores), -jnp.inf, scores)  # or ranks would repeat
    places = np.arange(scores.shape[-1])
    each = scores[..., None, :]
    other = scores[..., None]
    is_ahead = (other > each) | ((other == each) & (places[:, None] < places))
    ranks = is_ahead.sum(-2, dtype=jnp.int32)
    index = jnp.sum((ranks[..., None] == np.arange(count)) * places[:, None], -2, dtype=jnp.int32)
    return jnp.take_along_axis(scores, index, -1, mode="promise_in_bounds"), index
