"""Helpers for games played on the cells of a grid."""

from collections.abc import Iterable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Symmetries

STONE_COLOURS = ("#c8a165", "#111111", "#f5f5f5")  # the board, the first player, the second


def neighbours(grids: Array, offsets: Iterable[tuple[int, int]], outside: float) -> list[Array]:
    """For each (row, column) offset, the value that every cell of [..., R, C] has there."""
    edges = [(0, 0, 0)] * (grids.ndim - 2)
    fill = jnp.asarray(outside, grids.dtype)
    return [jax.lax.pad(grids, fill, [*edges, (-r, r, 0), (-c, c, 0)]) for r, c in offsets]


def as_planes(planes: Sequence[Array | np.ndarray], size: int) -> Array:
    """Scalars, grids and stacks of grids as one float32 array, [size, size, planes]."""
    stacks = [
        jnp.broadcast_to(plane, jnp.broadcast_shapes(plane.shape, (1, size, size)))
        for plane in planes
    ]
    return jnp.concatenate(stacks, dtype=jnp.float32).transpose(1, 2, 0)


def cell_symmetries(images: Sequence[np.ndarray], planes: int, num_actions: int) -> Symmetries:
    """Symmetries from grids of cell indices.

    Planes keep their order, and actions past the cells stay put.
    """
    cells = np.reshape(images, (len(images), -1))
    others = np.tile(np.arange(cells.shape[1], num_actions), (len(cells), 1))
    observation = planes * cells[..., None] + np.arange(planes)
    return Symmetries(observation.reshape(len(cells), -1), np.hstack([cells, others]))
