"""Convolutions that read the pictures among flat features, and that draw them.

They are dense layers over patches.
"""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from rtthink.games.picture import Picture, runs_of
from rtthink.networks.layers import Dense

_MOST_CELLS = 200  # a larger picture is read in patches, so as to have no more
_PLANES = 16


def read_pictures(pictures: tuple[Picture, ...], inputs: Array) -> tuple[Array, list[Array]]:
    """Inside a module: the plain inputs, with each picture's features after them; and its cells."""
    if not pictures:
        return inputs, []
    plain = [inputs[:, span] for span, picture in runs_of(pictures, inputs.shape[1]) if not picture]
    cells = [PictureEncoder(picture)(inputs) for picture in pictures]
    return jnp.concatenate([*plain, *(part.reshape(len(part), -1) for part in cells)], -1), cells


class PictureEncoder(nn.Module):
    """A large picture is first cut into patches. A convolution of 3 by 3 follows."""

    picture: Picture

    @nn.compact
    def __call__(self, inputs: Array) -> Array:
        cells = self.picture.cells(inputs)
        if (side := _patch_side(self.picture)) > 1:
            cells = nn.relu(_on_each_cell(Dense(2 * _PLANES), _in_patches(cells, side)))
        _, rows, columns, _ = cells.shape
        padded = jnp.pad(cells, ((0, 0), (1, 1), (1, 1), (0, 0)))
        around = [padded[:, y : y + rows, x : x + columns] for y in range(3) for x in range(3)]
        return nn.relu(_on_each_cell(Dense(_PLANES), jnp.concatenate(around, -1)))


class PictureDecoder(nn.Module):
    """Draws each patch from what the encoder saw around it, and from the features of the whole."""

    picture: Picture

    @nn.compact
    def __call__(self, cells: Array, features: Array) -> Array:
        first, rows, columns, last = self.picture.shape
        count, down, across, _ = cells.shape
        side = _patch_side(self.picture)
        place = self.param("place", nn.initializers.zeros, (down, across, 2 * _PLANES))
        whole = Dense(2 * _PLANES, 1.0)(features)[:, None, None]
        hidden = nn.relu(_on_each_cell(Dense(2 * _PLANES, 1.0), cells) + whole + place)
        patches = _on_each_cell(Dense(side * side * first * last, 0.0, name="head"), hidden)
        drawn = patches.reshape(count, down, across, side, side, -1).swapaxes(2, 3)
        drawn = drawn.reshape(count, down * side, across * side, -1)[:, :rows, :columns]
        return jnp.asarray(self.picture.flat(drawn))


def _patch_side(picture: Picture) -> int:
    _, rows, columns, _ = picture.shape
    side = 1
    while -(-rows // side) * -(-columns // side) > _MOST_CELLS:
        side += 1
    return side


def _in_patches(cells: Array, side: int) -> Array:
    count, rows, columns, planes = cells.shape
    cells = jnp.pad(cells, ((0, 0), (0, -rows % side), (0, -columns % side), (0, 0)))
    down, across = cells.shape[1] // side, cells.shape[2] // side
    patches = cells.reshape(count, down, side, across, side, planes).swapaxes(2, 3)
    return patches.reshape(count, down, across, -1)


def _on_each_cell(layer: Dense, cells: Array) -> Array:
    return layer(cells.reshape(-1, cells.shape[-1])).reshape(*cells.shape[:-1], -1)
