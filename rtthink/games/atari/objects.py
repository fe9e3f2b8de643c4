"""Where things are, as the player sees them, read from RAM alone.

Most of the addresses are those of Anand et al. (2019). The rest come from watching the emulator.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

_COLUMNS = (18, 26, 34, 42, 50, 58, 66, 74, 82, 94, 102, 110, 118, 126, 134, 142, 150, 158)
_ROWS = tuple(range(2, 159, 12))
# Three bytes draw a row of the maze. These are the bits of its columns, from the first byte's.
_COLUMN_BITS = (6, 15, 13, 11, 9, 16, 18, 20, 22, 14, 12, 10, 8, 17, 19, 21, 23, 4)
_AROUND = (-72, -40, -20, -8, 0, 8, 20, 40, 72)
_HEADINGS = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])
_ABOVE = (-64, -40, -24, -16, -12, -8, -4, 0, 4, 8, 12, 16, 24, 40, 64)


def ms_pacman(ram: Array) -> Array:
    """Her place in the maze; and the ghosts, the fruit and what is eaten, around her."""
    x = ram[10]
    y = ram[16]
    moods = ram[1:5]
    across, down = ram[6:10] - x, ram[12:16] - y
    edible = moods >= 128
    heading = jnp.asarray(_HEADINGS)[moods % 4]
    nearing = -jnp.sign(heading[:, 0] * across + heading[:, 1] * down)
    kinds = jnp.array([~edible, ~edible * nearing, edible])
    ghosts = jnp.einsum("kg,gx,gy->kxy", kinds, _near(across, _AROUND), _near(down, _AROUND))
    fruit = jnp.outer(_near(ram[11] - x, _AROUND[::2]), _near(ram[17] - y, _AROUND[::2]))

    column, row = _near(x, _COLUMNS), _near(y, _ROWS)
    drawn = _bits(ram[59:101], 8).reshape(len(_ROWS), 24)[:, np.array(_COLUMN_BITS)]
    rows, columns = (
        (jnp.arange(len(place)) == place.argmax() + jnp.arange(-reach, reach + 1)[:, None]) * 1.0
        for place, reach in ((row, 3), (column, 4))
    )
    eaten = rows @ (1.0 - drawn) @ columns.T
    afar = _near(np.array(_ROWS) - y, _AROUND[::2]), _near(np.array(_COLUMNS) - x, _AROUND[::2])
    cleared = afar[0].T @ (1.0 - drawn) @ afar[1] / 8
    facing, maze = (jnp.arange(4) == ram[address] % 4 for address in (56, 0))
    caught = (ram[39] >= 72) & (ram[39] <= 83)  # the tune that ends in a lost life
    flags = jnp.array([caught, ram[39] < 255, ram[116] % 64 / 32, ram[119] / 128])
    place = jnp.outer(column, row)
    fruit = fruit * (ram[11] > 0)
    return _joined(place, ghosts, fruit, cleared, facing, maze, eaten, flags)


def space_invaders(ram: Array) -> Array:
    """The invaders, their bombs and the saucer, by how far they are from the cannon."""
    x = ram[28]
    alive = _bits(ram[18:24], 6)
    columns = _near(ram[26] + 16 * jnp.arange(6) - x, _ABOVE)
    invaders = jnp.array([alive.mean(0), alive.max(0), alive[:2].max(0)]) @ columns
    heights = _near(ram[81:83], (30, 50, 62, 70, 78, 86)) * (ram[81:83] < 96)[:, None]
    bombs = heights.T @ _near(ram[83:85] - 4 - x, _ABOVE)
    saucer = _near(ram[30] - x, _ABOVE) * (ram[30] < 180)
    # How low the fleet is, how far right, and which way it goes; and how high the shot is.
    fleet = jnp.array([ram[16] / 32, ram[26] / 64, ram[24] & 2 > 0, ram[85] / 128])
    flags = jnp.array([ram[42] & 4 > 0, ram[85] > 128])  # it is hit; it may fire
    return _joined(_near(x, range(35, 120, 7)), invaders, bombs, saucer, alive, fleet, flags)


def _near(place: Array, marks: Sequence[int]) -> Array:
    """[..., marks]: a weight of one, shared between the marks on either side."""
    gaps = np.diff(marks)
    rising, falling = np.append(0, 1 / gaps), np.append(1 / gaps, 0)
    beyond = place[..., None] - np.array(marks)
    return jnp.maximum(1 + jnp.minimum(beyond * rising, -beyond * falling), 0)


def _bits(values: Array, count: int) -> Array:
    return (values[:, None] >> jnp.arange(count)) & 1


def _joined(*parts: Array) -> Array:
    return jnp.concatenate([part.ravel() for part in parts], dtype=jnp.float32)
