"""What the mover sees of a Hex board.

Actions are pgx's, so the second player's view cannot be transposed. Planes mark each side's edges
instead, and none names a direction. A transposed view is then the same position for the other
colour, and training uses it as a symmetry.
"""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.grids import as_planes

SIZE = 11
_TOUCHING = ((0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1))
_FAR = 40
_LONGEST_PATH = 24  # in cells; a longer one counts as blocked

_ROWS, _COLUMNS = np.indices((SIZE, SIZE))
# [colour, edge, R, C]. The first player joins top and bottom.
_FROM_EDGE = np.array([[_ROWS, _ROWS[::-1]], [_COLUMNS, _COLUMNS[:, ::-1]]], np.int8)
# Paths are found on the rows laid end to end, with a wall after each. A cell's neighbours are then
# plain slices, which vectorise.
_STRIDE = SIZE + 1
_ON_EDGE = np.pad(_FROM_EDGE == 0, ((0, 0), (0, 0), (0, 0), (0, 1))).reshape(2, 2, -1)
_SOURCES = np.where(_ON_EDGE, 0, _FAR).astype(np.int8)


def raw_planes(stones: Array, player: Array, may_swap: Array) -> Array:
    """The board as a network sees it raw. `stones` is [2, R, C], the mover's first."""
    return as_planes([stones, may_swap, _from_edges(player).min(1) == 0], SIZE)


def path_planes(stones: Array, player: Array, may_swap: Array) -> Array:
    """For each side, how each cell lies on the cheapest paths between its edges."""
    edges = _from_edges(player)
    needed = stones_needed(stones, player).astype(jnp.float32)
    empty = ~stones.any(0)
    through = needed.sum(1) - empty
    best = through.min((1, 2), keepdims=True)
    planes = [
        stones,
        empty,
        may_swap,
        1 / (1.0 + edges.min(1)),
        through == best,
        1 / (1 + through - best),
        1 / (1 + needed.min(1)),
        2 / (1 + needed.max(1)),
        2 / (1 + best),
    ]
    return as_planes(planes, SIZE)


def stones_needed(stones: Array, player: Array) -> Array:
    """[side, edge, R, C]: the empty cells to fill so that a cell's stone joins that edge."""
    cost = jnp.where(stones[::-1], _FAR, ~stones).astype(jnp.int8)
    cost = jnp.pad(cost, ((0, 0), (0, 0), (0, 1)), constant_values=_FAR).reshape(2, 1, -1)
    sources = jnp.where(player == 0, _SOURCES, _SOURCES[::-1])

    def relax(_: Array, needed: Array) -> Array:
        starts = (_STRIDE * (1 + row) + column for row, column in ((0, 0), *_TOUCHING))
        here, *around = (needed[..., start : start + SIZE * _STRIDE] for start in starts)
        fewest = jnp.minimum(here, reduce(jnp.minimum, around, sources) + cost)
        return jnp.pad(fewest, ((0, 0), (0, 0), (_STRIDE, _STRIDE)), constant_values=_FAR)

    unreached = jnp.full((2, 2, (SIZE + 2) * _STRIDE), _FAR, jnp.int8)
    needed: Array = jax.lax.fori_loop(0, _LONGEST_PATH, relax, unreached)
    return needed.reshape(2, 2, -1, _STRIDE)[..., 1:-1, :SIZE]


def _from_edges(player: Array) -> Array:
    return jnp.where(player == 0, _FROM_EDGE, _FROM_EDGE[::-1])
