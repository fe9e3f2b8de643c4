"""The rules of Go: area scoring, no suicide and no repeated position.

Each stone carries its chain's *border*, the set of cells beside the chain. A move joins the chains
whose borders hold it, and a chain's liberties are the empty cells of its border. So a move is a
few operations on each cell, with no search along chains.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.grids import neighbours

SIZE = 9
PASS = SIZE * SIZE
MOST_PLIES = 2 * PASS
KOMI = 7.5
BESIDE = ((-1, 0), (1, 0), (0, -1), (0, 1))
DIAGONAL = ((-1, -1), (-1, 1), (1, -1), (1, 1))
CELLS = np.arange(PASS).reshape(SIZE, SIZE)

# A set of cells is three words. These are [3, R, C]: each cell alone, and the cells beside it.
ALONE = np.where(np.arange(3)[:, None, None] == CELLS // 27, 1 << CELLS % 27, 0).astype(np.uint32)
_PADDED = np.pad(ALONE, ((0, 0), (1, 1), (1, 1)))
AROUND = _PADDED[:, :-2, 1:-1] | _PADDED[:, 2:, 1:-1] | _PADDED[:, 1:-1, :-2] | _PADDED[:, 1:-1, 2:]
# A position's hash is the sum of these over its stones, by colour.
_HASHES = np.random.default_rng(0).integers(2**32, size=(2, SIZE, SIZE), dtype=np.uint32)


class Position(NamedTuple):
    """A game, from the side of the player to move."""

    own: Array  # [R, C] bool
    other: Array
    border: Array  # [3, R, C] of each stone's chain
    liberties: Array  # [R, C] of each stone's chain
    playable: Array  # [R, C] bool
    plies: Array
    passes: Array  # in a row
    last: Array  # the latest action
    seen: Array  # [MOST_PLIES] the hashes of earlier positions
    extra_komi: Array  # beyond `KOMI`

    @property
    def over(self) -> Array:
        """Whether both have passed, or the game has run its length."""
        return (self.passes >= 2) | (self.plies >= MOST_PLIES)

    @property
    def empty(self) -> Array:
        """The cells without a stone."""
        return ~(self.own | self.other)


def start(komi: float = KOMI) -> Position:
    """The empty board."""
    none = jnp.zeros((SIZE, SIZE), bool)
    zero = jnp.int32(0)
    border = jnp.zeros(ALONE.shape, jnp.uint32)
    seen = jnp.zeros(MOST_PLIES, jnp.uint32)
    return Position(
        own=none,
        other=none,
        border=border,
        liberties=none.astype(jnp.int8),
        playable=~none,
        plies=zero,
        passes=zero,
        last=zero + PASS,
        seen=seen,
        extra_komi=jnp.float32(komi - KOMI),
    )


def play(position: Position, action: Array) -> Position:
    """The position after a legal action. Of repetitions, only the simple ko is then barred."""
    placed = jnp.equal(CELLS, action)
    beside = _touching(position.border, as_set(placed))
    joined = placed | (position.own & beside)
    union = jnp.bitwise_or.reduce(jnp.where(joined, AROUND, 0).reshape(3, -1), axis=1)
    border = jnp.where(joined, union[:, None, None], position.border)
    captured = position.other & beside & (position.liberties == 1)
    own = position.other & ~captured
    other = position.own | placed
    empty = ~(own | other)
    liberties = count_in(border, as_set(empty))
    ko = captured & (captured.sum() == 1) & (joined.sum() == 1) & (placed & (liberties == 1)).any()
    breathing = empty | (own & (liberties > 1)) | (other & (liberties == 1))
    return Position(
        own=own,
        other=other,
        border=border,
        liberties=liberties,
        playable=empty & any_beside(breathing) & ~ko,
        plies=position.plies + 1,
        passes=jnp.where(action == PASS, position.passes + 1, 0),
        last=jnp.asarray(action, jnp.int32),
        seen=position.seen,
        extra_komi=position.extra_komi,
    )


def bar_repeats(position: Position) -> Position:
    """Note this position, and bar every move that would bring back an earlier one."""
    own, other = jnp.where(position.plies % 2 == 0, _HASHES, _HASHES[::-1])
    now = jnp.sum(own * position.own + other * position.other)
    seen = position.seen.at[position.plies - 1].set(now)
    doomed = (other * (position.other & (position.liberties == 1))).ravel()
    takes = (position.border.reshape(3, 1, -1) & ALONE.reshape(3, -1, 1)).any(0)  # [move, stone]
    after = now + own - jnp.sum(takes * doomed, axis=1).reshape(SIZE, SIZE)
    repeats = (after[..., None] == seen).any(-1)
    return position._replace(playable=position.playable & ~repeats, seen=seen)


def final_lead(position: Position) -> Array:
    """The mover's area less the other's, with komi, once the game is over."""
    return final_areas(position).sum() + komi_for(position, KOMI + position.extra_komi)


def final_areas(position: Position) -> Array:
    """1 where only the mover reaches, and -1 where only the other does, once the game is over."""
    empty = position.empty

    def spread(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        further = carry[0] | (any_beside(carry[0]) & empty)
        return further, (further != carry[0]).any()

    stones = jnp.stack([position.own, position.other])
    own, other = jax.lax.while_loop(lambda carry: carry[1], spread, (stones, position.over))[0]
    areas: Array = own.astype(jnp.float32) - other
    return areas


def komi_for(position: Position, komi: Array | float) -> Array:
    """What that komi adds to the mover's lead."""
    return jnp.where(position.plies % 2 == 0, -komi, komi)


def eyes(own: Array, other: Array) -> Array:
    """Empty cells walled in by `own`, with too few of `other` on the diagonals to be false."""
    return ~own & ~other & ~any_beside(~own) & ~falsified(other)


def falsified(other: Array) -> Array:
    """The cells with so many of `other` on their diagonals that an eye there would be false."""
    diagonals = neighbours(other.astype(jnp.int8), DIAGONAL, 0)
    at_edge = np.pad(np.zeros((SIZE - 2, SIZE - 2), np.int8), 1, constant_values=1)
    return jnp.asarray(sum(diagonals) + at_edge >= 2)


def any_beside(cells: Array) -> Array:
    """The cells beside any of these."""
    return reduce(jnp.logical_or, neighbours(cells, BESIDE, False))


def as_set(cells: Array) -> Array:
    """A board of flags as a set of cells, in [3, 1, 1] words."""
    return jnp.sum(cells.reshape(3, 27) * ALONE[0].ravel()[:27], axis=1)[:, None, None]


def count_in(sets: Array, cells: Array) -> Array:
    """How many of `cells` each of the sets [3, R, C] holds."""
    first, second, third = jax.lax.population_count(sets & cells)
    counts: Array = (first + second + third).astype(jnp.int8)
    return counts


def _touching(sets: Array, cells: Array) -> Array:
    first, second, third = sets & cells
    touching: Array = (first | second | third) != 0
    return touching
