"""Trunks: from observations to the features that the heads read."""

from collections.abc import Sequence
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import InputError
from rtthink.networks.layers import Dense, Mlp
from rtthink.networks.moments import Standardised
from rtthink.networks.own_trunk import own_features
from rtthink.specs.planners import NetworkSpec

_HEAD_WIDTH = 128
_VALUE_WIDTH = 64
_CELL_WIDTH = 8
_NARROWING = 4
_PLACE_PLANES = 2
_WHOLE_PLANES = 2
_UNITS_FOR_A_PLANE = 4
_REACH = 3
_LINE_WIDTH = 16
_NARROW_LINE_WIDTH = 12
_LEAK = 0.1
_RECTIFIED_MEAN = 0.4


class Features(NamedTuple):
    """A trunk's output."""

    summary: Array  # [B, F]
    for_policy: Array | None = None  # [B, F] if the policy head has its own
    cells: Array | None = None  # [B, cells, C] if each cell is an action
    planes: Array | None = None  # [C, rows, columns, B] if actions may belong to places
    board: Array | None = None  # [C, cells x B] if all that is known of a cell is kept apart


def trunk_features(spec: NetworkSpec, observations: Array) -> Features:
    """Apply a new trunk of that kind, inside a compact module."""
    if spec.kind == "public-lstm":
        raise InputError("network.kind=public-lstm is for Hanabi's Q-learning. Choose another.")
    if spec.normalise:
        observations = Standardised()(observations)
    if spec.trunk:
        return Features(own_features(spec.trunk, spec.widths, observations))
    if spec.kind == "mlp" or (spec.kind in ("grid", "any-board") and observations.ndim != 4):
        return Features(Mlp(spec.widths)(observations.reshape(len(observations), -1)))
    if observations.ndim != 4:
        raise InputError(
            f"A {spec.kind} network needs a grid, and this game gives flat features. "
            "Use --set network.kind=mlp, or --set game.features=raw where the game has it."
        )
    trunks = {
        "residual": Residual,
        "conv": Convolutional,
        "cellwise": Cellwise,
        "board": Board,
        "tower": Tower,
        "grid": Grid,
        "any-board": AnyBoard,
    }
    features: Features = trunks[spec.kind](spec.widths)(observations)
    return features


class Residual(nn.Module):
    """A pre-activation residual block for each width."""

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, planes: Array) -> Features:
        for width in self.widths:
            if planes.shape[-1] != width:
                planes = nn.Conv(width, (3, 3))(planes)
            change = planes
            for _ in range(2):
                change = nn.Conv(width, (3, 3))(nn.relu(nn.LayerNorm()(change)))
            planes = planes + change
        return Features(Mlp((_HEAD_WIDTH,))(_squeezed(nn.relu(nn.LayerNorm()(planes)), 8)))


class Convolutional(nn.Module):
    """Plain 3x3 convolutions, squeezed to four planes for the policy and two for the value."""

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, planes: Array) -> Features:
        for width in self.widths:
            planes = nn.relu(nn.Conv(width, (3, 3))(planes))
        return Features(Mlp((_VALUE_WIDTH,))(_squeezed(planes, 2)), _squeezed(planes, 4))


class Cellwise(nn.Module):
    """One small network shared by all cells, each layer told a summary of the whole board.

    For games whose actions are their cells, and whose features already hold the geometry.
    """

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, planes: Array) -> Features:
        count = len(planes)
        cells = planes.reshape(count, -1, planes.shape[-1])
        summary = jnp.zeros((count, 0))
        for depth, width in enumerate(self.widths):
            cells = Dense(width)(cells.reshape(-1, cells.shape[-1])).reshape(count, -1, width)
            if depth == 0:
                cells += self.param("place", nn.initializers.zeros, cells.shape[1:])
            else:
                cells += Dense(width, scale=0.5)(summary)[:, None]
            cells = nn.relu(cells)
            pooled = jnp.concatenate([summary, cells.mean(1), cells.max(1)], axis=-1)
            summary = Mlp((_VALUE_WIDTH,))(pooled)
        return Features(summary, cells=cells)


class Board(nn.Module):
    """Residual 3x3 convolutions, with one look at the whole board, and features for each cell.

    Each convolution reads a quarter as many planes as it writes. Arrays are [planes, rows x
    columns x games], so a convolution is a few copies and one matrix product, which a CPU runs
    and differentiates faster than XLA's own.
    """

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, observations: Array) -> Features:
        count, rows, columns, _ = observations.shape
        planes = _as_planes(observations)
        for depth, width in enumerate(self.widths):
            if depth == 0 or len(planes) != width:
                planes = nn.relu(_Mix(width, 2.0)(planes))
            narrow = _Mix(max(width // _NARROWING, 1), 1.0)(planes)
            change = _Mix(width, 0.5)(_patches(narrow, rows, count))
            if depth == len(self.widths) // 2:
                change += jnp.tile(Dense(width, 0.5)(_pooled(planes, count)).T, rows * columns)
            planes += nn.relu(change)
        cells = nn.relu(_Mix(_CELL_WIDTH, 2.0)(planes)).reshape(_CELL_WIDTH, -1, count)
        summary = Mlp((_VALUE_WIDTH,))(_pooled(planes, count))
        return Features(summary, cells=cells.transpose(2, 1, 0), board=planes)


class Tower(nn.Module):
    """As `Board`, but each block reads normalised planes, and every second one the whole board.

    A block's output is not rectified, so large steps cannot silence it for good.
    """

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, observations: Array) -> Features:
        count, rows, _, _ = observations.shape
        planes = _tower_blocks(self.widths, _as_planes(observations), rows, count)
        cells = nn.leaky_relu(_Mix(_CELL_WIDTH, 2.0)(planes), _LEAK).reshape(_CELL_WIDTH, -1, count)
        summary = nn.leaky_relu(Dense(_VALUE_WIDTH)(_pooled(planes, count)), _LEAK)
        return Features(summary, cells=cells.transpose(2, 1, 0), board=planes)


class AnyBoard(nn.Module):
    """`Grid`'s first layer and `Tower`'s blocks, for a game whose actions need not be its cells.

    A block has a plane for every four of its width, so that the same widths suit the MLP that a
    game with no board gets.
    """

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, observations: Array) -> Features:
        count, rows, columns, _ = observations.shape
        # Learnt planes tell each cell where it is, as a convolution far from the edge cannot.
        place = self.param("place", nn.initializers.normal(0.5), (_PLACE_PLANES, rows * columns))
        lines = _along_lines(observations, _NARROW_LINE_WIDTH)
        planes = jnp.concatenate([_as_planes(observations), jnp.repeat(place, count, 1), lines])
        widths = [-(-width // _UNITS_FOR_A_PLANE) for width in self.widths]
        planes = _tower_blocks(widths, planes, rows, count)
        cells = nn.leaky_relu(_Mix(_CELL_WIDTH, 2.0)(planes), _LEAK)
        whole = cells[:_WHOLE_PLANES].reshape(-1, count).T
        both = jnp.concatenate([_pooled(planes, count), whole], -1)
        summary = nn.leaky_relu(Dense(_VALUE_WIDTH)(both), _LEAK)
        return Features(summary, planes=cells.reshape(-1, rows, columns, count))


class Grid(nn.Module):
    """An MLP, after one layer that reads each cell's row, column and diagonals alike.

    What it learns of one line then holds for all, at a fraction of the cost of `Board`.
    """

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, observations: Array) -> Features:
        count, rows, columns, _ = observations.shape
        read = _along_lines(observations, _LINE_WIDTH)
        mixed = nn.relu(_Mix(_LINE_WIDTH, 2.0)(read)).reshape(-1, rows * columns, count)
        placed = mixed[: _LINE_WIDTH // _NARROWING].reshape(-1, count)
        flat = jnp.concatenate([mixed.mean(1), mixed.max(1), placed]).T
        flat = jnp.concatenate([flat, observations.reshape(count, -1)], -1)
        return Features(Mlp(self.widths)(flat), planes=mixed.reshape(-1, rows, columns, count))


class _Mix(nn.Module):
    """A linear layer over the first axis."""

    width: int
    scale: float

    @nn.compact
    def __call__(self, planes: Array) -> Array:
        initial = nn.initializers.variance_scaling(self.scale, "fan_in", "normal", -1, -2)
        kernel = self.param("kernel", initial, (self.width, len(planes)))
        return kernel @ planes + self.param("bias", nn.initializers.zeros, (self.width, 1))


def _as_planes(observations: Array) -> Array:
    """[planes, rows x columns x games]."""
    return observations.transpose(3, 1, 2, 0).reshape(observations.shape[-1], -1)


def _along_lines(observations: Array, width: int) -> Array:
    """What one layer makes of each cell's row, its column and its two diagonals, as planes."""
    _, rows, columns, _ = observations.shape
    planes = observations.transpose(3, 1, 2, 0)
    planes = jnp.concatenate([planes, jnp.ones_like(planes[:1])])  # so that edges show
    grid = jnp.pad(planes, ((0, 0), (_REACH, _REACH), (_REACH, _REACH), (0, 0)))

    def shifted(down: int, right: int) -> Array:
        return grid[:, _REACH + down :, _REACH + right :][:, :rows, :columns]

    steps = range(-_REACH, _REACH + 1)
    layer = _Mix(width, 4.0)
    lines = [
        jnp.concatenate([shifted(step * down, step * right) for step in steps])
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
    ]
    return jnp.concatenate([nn.relu(layer(line.reshape(len(line), -1))) for line in lines])


def _tower_blocks(widths: Sequence[int], planes: Array, rows: int, count: int) -> Array:
    cells = planes.shape[1] // count
    for depth, width in enumerate(widths):
        if depth == 0 or len(planes) != width:
            planes = _Mix(width, 2.0)(planes)
        active = _activated(planes)
        narrow = _Mix(max(width // _NARROWING, 1), 1.0)(active)
        planes += _Mix(width, 0.5)(_patches(narrow, rows, count))
        if depth % 2:
            planes += jnp.tile(Dense(width, 0.5)(_pooled(active, count)).T, cells)
    return _activated(planes)


def _activated(planes: Array) -> Array:
    """Each cell's planes at unit size, rectified, and then about centred."""
    return nn.relu(planes * jax.lax.rsqrt(jnp.mean(planes * planes, 0) + 1e-3)) - _RECTIFIED_MEAN


def _pooled(planes: Array, count: int) -> Array:
    cells = planes.reshape(len(planes), -1, count)
    return jnp.concatenate([cells.mean(1), cells.max(1) / 4]).T


def _patches(planes: Array, rows: int, count: int) -> Array:
    """The planes of the 3x3 cells around each, stacked."""
    by_row = planes.reshape(len(planes), rows, -1)
    grid = jnp.pad(by_row, ((0, 0), (1, 1), (count, count)))
    shifted = [
        grid[:, row : row + rows, column * count : column * count + by_row.shape[-1]]
        for row, column in np.ndindex(3, 3)
    ]
    return jnp.concatenate(shifted).reshape(9 * len(planes), -1)


def _squeezed(planes: Array, count: int) -> Array:
    return nn.relu(nn.Conv(count, (1, 1))(planes)).reshape(len(planes), -1)
