"""Trunks: from observations to the features that the heads read."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from rtthink.networks.layers import Dense, Mlp

_HEAD_WIDTH = 128
_VALUE_WIDTH = 64


class Features(NamedTuple):
    """A trunk's output."""

    summary: Array  # [B, F]
    for_policy: Array | None = None  # [B, F] if the policy head has its own
    cells: Array | None = None  # [B, A, C] if each action has its own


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


def _squeezed(planes: Array, count: int) -> Array:
    return nn.relu(nn.Conv(count, (1, 1))(planes)).reshape(len(planes), -1)
