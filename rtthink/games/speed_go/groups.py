"""Groups of chains, and their room for eyes: life and death reaches further than a small network.

A side's *group* is its stones, with the cells between them that the other side does not contest.
"""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.grids import neighbours
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.rules import BESIDE, PASS, SIZE, Position

_STRIDE = SIZE + 1  # rows lie end to end with a wall after each, so neighbours are plain slices
_BITS = 8  # for each count, so that one sum adds them all


def group_counts(position: Position) -> tuple[Array, Array, Array, Array]:
    """Each [side, R, C], zero outside a group: whether a cell is in one, and its group's stones,
    cells of eye space, and separate eye spaces (less one for each island in them).
    """
    stones = jnp.stack([position.own, position.other])
    doomed = stones[::-1] & (position.liberties == 1)
    foes = stones[::-1] & ~doomed
    free = position.empty | doomed
    quiet = free & ~rules.any_beside(foes)
    links = free & (sum(neighbours(stones.astype(jnp.int8), BESIDE, 0)) >= 2)
    member = stones | quiet | links
    space = quiet & ~rules.falsified(foes)
    packed = stones + (space.astype(int) << _BITS) + (_euler_quarters(space) << 2 * _BITS)
    labels = _labels(member) + (PASS + 1) * np.arange(2)[:, None, None]
    sums = jnp.zeros(2 * (PASS + 1), int).at[labels].add(packed)[labels]
    mask = 2**_BITS - 1
    return member, sums & mask, sums >> _BITS & mask, sums >> 2 * _BITS + 2


def _euler_quarters(cells: Array) -> Array:
    """Each cell's share, times four, of cells less touching pairs plus 2x2 blocks."""
    up, down, left, right = beside = neighbours(cells.astype(int), BESIDE, 0)
    corners = neighbours(cells.astype(int), rules.DIAGONAL, 0)
    sides = up & left, up & right, down & left, down & right
    blocks = sum(corner & both for corner, both in zip(corners, sides, strict=True))
    return cells * (4 - 2 * sum(beside) + blocks)


def _labels(member: Array) -> Array:
    """A number from 1 that the cells of each connected set share; 0 elsewhere."""

    def flat(grids: Array) -> Array:
        return jnp.pad(grids.astype(jnp.int8), ((0, 0), (0, 0), (0, 1))).reshape(2, -1)

    def spread(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        walled = jnp.pad(carry[0], ((0, 0), (_STRIDE, _STRIDE)))
        starts = (0, _STRIDE - 1, _STRIDE + 1, 2 * _STRIDE)
        around = (walled[:, start : start + SIZE * _STRIDE] for start in starts)
        highest = reduce(jnp.maximum, around, carry[0]) & inside
        return highest, (highest != carry[0]).any()

    inside = -flat(member)
    begun = (flat(member * (rules.CELLS + 1)), jnp.bool_(True))
    labels: Array = jax.lax.while_loop(lambda carry: carry[1], spread, begun)[0]
    return labels.reshape(2, SIZE, _STRIDE)[..., :SIZE].astype(int)
