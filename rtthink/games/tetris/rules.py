"""The rules. Each column of the board is a bit field, with bit 0 on the floor."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.chance import scramble

ROWS, COLUMNS, BOX = 20, 10, 4
ACTIONS = LEFT, RIGHT, CLOCKWISE, ANTICLOCKWISE, DROP, NOTHING = range(6)
PIECES = {
    "I": ("####",),
    "O": ("##", "##"),
    "T": ("###", ".#."),
    "S": (".##", "##."),
    "Z": ("##.", ".##"),
    "J": ("###", "..#"),
    "L": ("###", "#.."),
}
UNSEEN = len(PIECES)  # stands for a piece that is still to be dealt; it has no cells
_PAY = np.array([0, 40, 100, 300, 1200], np.float32)
_SPAWN_COLUMN = 3


class TetrisState(NamedTuple):
    """The falling piece sits in the top left corner of its 4x4 box."""

    columns: Array  # [10] int32
    piece: Array  # an index into PIECES
    turns: Array  # clockwise, 0 to 3
    left: Array  # the box's first column
    top: Array  # the rows from the floor to the top of the box
    dealt: Array  # pieces so far
    over: Array
    seed: Array  # uint32; names the whole sequence of pieces


def _shapes() -> np.ndarray:
    shapes = np.zeros((UNSEEN + 1, 4, COLUMNS, COLUMNS), np.int32)
    for piece, turns, left in np.ndindex(len(PIECES), 4, COLUMNS):
        drawn = np.array([list(row) for row in list(PIECES.values())[piece]]) == "#"
        cells = np.rot90(drawn, -turns)
        if left + cells.shape[1] <= COLUMNS:
            bits = 1 << (BOX - 1 - np.arange(len(cells)))
            shapes[piece, turns, left, left : left + cells.shape[1]] = bits @ cells
    return shapes


SHAPES = _shapes()
"""[piece, turns, left, column] bits in a box on the floor; none if the piece crosses a wall."""


def reset(key: Array) -> TetrisState:
    """An empty board and its first piece."""
    return _dealt(jnp.zeros(COLUMNS, jnp.int32), jnp.int32(0), jax.random.bits(key))


def step(state: TetrisState, action: Array) -> tuple[TetrisState, Array]:
    """The action and then gravity; and the pay for any lines."""
    shift = (action == RIGHT).astype(jnp.int32) - (action == LEFT)
    spin = (action == CLOCKWISE).astype(jnp.int32) - (action == ANTICLOCKWISE)
    moved = state._replace(
        left=jnp.clip(state.left + shift, 0, COLUMNS - 1), turns=(state.turns + spin) & 3
    )
    state = _choose(_fits(moved), moved, state)
    cells = piece_columns(state)
    fall = distance_to_rest(state)
    columns, lines = _cleared(state.columns | (cells >> fall))
    locks = (action == DROP) | (fall == 0)
    after = _choose(
        locks, _dealt(columns, state.dealt, state.seed), state._replace(top=state.top - 1)
    )
    return after, jnp.where(locks, jnp.asarray(_PAY)[lines], 0.0)


def piece_columns(state: TetrisState) -> Array:
    """The falling piece, as columns like the board's."""
    return _raised(state) >> BOX


def distance_to_rest(state: TetrisState) -> Array:
    """The rows that the piece can fall."""
    cells = piece_columns(state)
    below = (cells & -cells) - 1
    room = jax.lax.population_count(below) - heights(state.columns & below)
    return jnp.where(cells > 0, room, ROWS).min()


def heights(columns: Array) -> Array:
    """The rows up to each column's highest cell."""
    return 32 - jax.lax.clz(columns)


def _raised(state: TetrisState) -> Array:
    """The piece, `BOX` rows too high, so that cells under the floor are kept."""
    return jnp.asarray(SHAPES)[state.piece, state.turns, state.left] << state.top


def _fits(state: TetrisState) -> Array:
    solid = (state.columns << BOX) | ((1 << BOX) - 1)
    cells = _raised(state)
    return (cells > 0).any() & ((cells & solid) == 0).all()


def _cleared(columns: Array) -> tuple[Array, Array]:
    full = jnp.bitwise_and.reduce(columns)
    lines = jax.lax.population_count(full)
    for _ in range(BOX):
        below = (full & -full) - 1  # all ones once no full row is left
        columns = (columns & below) | ((columns >> 1) & ~below)
        full = (full >> 1) & ~below
    return columns, lines


def _dealt(columns: Array, dealt: Array, seed: Array) -> TetrisState:
    piece = jax.lax.rem((scramble(seed, dealt) >> 8).astype(jnp.int32), len(PIECES))
    place = jnp.int32(0), jnp.int32(_SPAWN_COLUMN), jnp.int32(ROWS)
    state = TetrisState(columns, piece, *place, dealt + 1, jnp.bool_(False), seed)
    return state._replace(over=~_fits(state))


def _choose(first: Array, one: TetrisState, other: TetrisState) -> TetrisState:
    return TetrisState(*(jnp.where(first, a, b) for a, b in zip(one, other, strict=True)))
