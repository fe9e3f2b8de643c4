"""States as rows of bytes, so that a tree files and fetches one with a single copy."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def pack(states: Any) -> Array:
    """A pytree of [B, ...] as [B, bytes]."""

    def as_bytes(leaf: Array) -> Array:
        leaf = leaf.astype(jnp.uint8) if leaf.dtype == bool else leaf
        return jax.lax.bitcast_convert_type(leaf, jnp.uint8).reshape(len(leaf), -1)

    leaves = [jnp.asarray(leaf) for leaf in jax.tree.leaves(states)]
    return jnp.concatenate([as_bytes(leaf) for leaf in leaves if leaf.size], axis=-1)


def pack_on_host(states: Any, like: Any) -> np.ndarray:
    """`pack` in NumPy, in the types of `like`."""
    leaves = zip(jax.tree.leaves(states), jax.tree.leaves(like), strict=True)
    rows = [np.ascontiguousarray(leaf, form.dtype) for leaf, form in leaves if form.size]
    return np.concatenate([row.reshape(len(row), -1).view(np.uint8) for row in rows], axis=-1)


def unpack_on_host(row: bytes, like: Any) -> Any:
    """`unpack` in NumPy, for a batch of one."""
    start = 0

    def take(leaf: Any) -> np.ndarray:
        nonlocal start
        values = np.frombuffer(row, leaf.dtype, leaf.size, start)
        start += values.nbytes
        return values.reshape(leaf.shape)

    return jax.tree.map(take, like)


def unpack(rows: Array, like: Any) -> Any:
    """The states that were packed, in the types of `like`, whose batch size may differ."""
    start = 0

    def take(leaf: Array) -> Array:
        nonlocal start
        width = leaf.dtype.itemsize
        shape = (len(rows), *leaf.shape[1:])
        columns = rows[:, start : start + leaf.size // len(leaf) * width]
        start += columns.shape[1]
        if leaf.dtype == bool:
            return columns.reshape(shape) > 0
        in_bytes = (*shape, width) if width > 1 else shape
        return jax.lax.bitcast_convert_type(columns.reshape(in_bytes), leaf.dtype)

    return jax.tree.map(take, like)
