"""Where the piece could land, as features and as a potential for shaping.

A landing is some turns and shifts followed by a drop. Only the columns' heights are consulted,
so slides under an overhang are left for the search to find.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.tetris.rules import (
    BOX,
    COLUMNS,
    PIECES,
    ROWS,
    SHAPES,
    UNSEEN,
    TetrisState,
    heights,
)

# Untidiness, in tenths of a step in the skyline. These are set by hand.
_STEP = 10
_HOLE = 60
_ROW = 8
_MOVE = 3
_UNREACHABLE = 2000
_USUAL_LANDING = 30
# The potential, in points. A cell is a tenth of a line, and a tidy game is worth about 400.
_TIDY_GAME = 400.0
_CELL = 4.0
_POINTS_PER_UNTIDINESS = 0.4

_LEFT = np.tile(np.arange(COLUMNS), 4)
_TURNS = np.repeat(np.arange(4), COLUMNS)
_CELLS = SHAPES.reshape(len(SHAPES), -1, COLUMNS).swapaxes(1, 2)  # [piece, column, landing]
_TOPS = np.frexp(_CELLS)[1]
_BOTTOMS = np.where(_CELLS > 0, np.frexp(_CELLS & -_CELLS)[1] - 1, 2 * ROWS)


class _Landings(NamedTuple):
    """Each field is [turns x columns]."""

    untidiness: Array  # that the landing adds
    holes: Array
    lines: Array
    top: Array
    moves: Array


def features(state: TetrisState) -> Array:
    """The skyline, the piece, and the tidiest landing for each turn and each side."""
    landings = _landings(state)
    skyline = heights(state.columns)
    holes = skyline - jax.lax.population_count(state.columns)
    # One minimum finds the tidiest landing and, in its low bits, carries its other figures.
    packed = landings.untidiness
    for figure in landings[1:]:
        packed = packed * 32 + jnp.clip(figure, 0, 31)
    by_turn = packed.reshape(4, COLUMNS)[(state.turns + np.arange(4)) & 3]
    sides = jnp.sign(np.arange(COLUMNS) - state.left) == np.arange(-1, 2)[:, None]
    best = jnp.where(sides[:, None], by_turn, _UNREACHABLE << 20).min(-1).ravel()
    untidiness = best >> 20
    regret = untidiness - untidiness.min()
    possible = untidiness < _UNREACHABLE // 2
    made, lines, top, moves = (possible * (best >> shift & 31) for shift in (15, 10, 5, 0))
    steps = jnp.diff(skyline)
    lowest = jnp.min(skyline)
    second_lowest = jnp.where(np.arange(COLUMNS) == skyline.argmin(), ROWS, skyline).min()
    totals = [
        state.piece == UNSEEN,
        jnp.where(state.piece == UNSEEN, 0, jnp.clip(untidiness.min() / _HOLE, -2, 4)),
        holes.sum() / 8,
        (holes > 0).sum() / 4,
        jnp.abs(steps).sum() / 16,
        skyline.max() / 10,
        lowest / 10,
        jnp.minimum(second_lowest - lowest, 5) / 2,
        _worth(jnp.where(landings.untidiness < _UNREACHABLE // 2, landings.lines, 0).max()),
        state.top / 10,
    ]
    parts = [
        possible & (regret == 0),
        possible * 20 / (20 + regret),
        jnp.minimum(made, 3) / 2,
        _worth(lines),
        top / 10,
        moves / 4,
        jnp.minimum(skyline - lowest, 8) / 4,
        jnp.clip(steps, -3, 3) / 2,
        steps == 0,
        jnp.minimum(holes, 3) / 2,
        np.arange(len(PIECES)) == state.piece,
        np.arange(4) == state.turns,
        np.arange(COLUMNS) == state.left,
        jnp.stack(totals),
    ]
    return jnp.concatenate(parts, dtype=jnp.float32)


def potential(state: TetrisState) -> Array:
    """A guess at the points to come: fewer for the holes and steps left by the tidiest landing."""
    skyline = heights(state.columns)
    cells = jax.lax.population_count(state.columns).sum()
    untidiness = (
        _HOLE * (skyline.sum() - cells)
        + _STEP * jnp.abs(jnp.diff(skyline)).sum()
        + jnp.where(state.piece == UNSEEN, _USUAL_LANDING, _landings(state).untidiness.min())
    )
    return jnp.maximum(_TIDY_GAME + _CELL * cells - _POINTS_PER_UNTIDINESS * untidiness, 0.0)


def _landings(state: TetrisState) -> _Landings:
    cells, tops, bottoms = (jnp.asarray(table)[state.piece] for table in (_CELLS, _TOPS, _BOTTOMS))
    skyline = heights(state.columns)[:, None]
    floor = (skyline - bottoms).max(0)  # of the box, at rest
    after = jnp.where(cells > 0, floor + tops, skyline)
    holes = (after - skyline).sum(0) - 4
    steps = jnp.abs(jnp.diff(after, axis=0)).sum(0) - jnp.abs(jnp.diff(skyline, axis=0)).sum()
    top = floor + BOX
    full = jnp.bitwise_and.reduce(state.columns[:, None] | (cells << top >> BOX), axis=0)
    spin = (_TURNS - state.turns) & 3
    moves = jnp.abs(_LEFT - state.left) + jnp.minimum(spin, 4 - spin)
    reachable = (top > 0) & ((top + moves <= state.top + 1) | (moves == 0))
    added = _HOLE * holes + _STEP * steps + _ROW * (top - skyline.min()) + _MOVE * moves
    untidiness = jnp.where(reachable, jnp.minimum(added, _UNREACHABLE // 2 - 1), _UNREACHABLE)
    return _Landings(untidiness, holes, jax.lax.population_count(full), top, moves)


def _worth(lines: Array) -> Array:
    """Rises with the pay for that many lines, to about two."""
    return lines * (lines + 1) / 8
