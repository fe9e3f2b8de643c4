"""The room that each move leads into, and how soon the body opens a door out of it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

FOR_EACH_MOVE = 7
IN_ALL = 2
_SIDE = 16  # the board is walled out to this, which a CPU takes as one vector


def room_features(ages: Array, entries: Array, legal: Array, fruit: Array) -> Array:
    """Features of the room that each move leads into.

    `entries` [4, 2] are the cells that the moves reach. A grid is held as a bit field a row.
    """
    line = np.arange(_SIDE)
    ages = jnp.pad(ages, (0, _SIDE - len(ages)), constant_values=255)
    free = jnp.sum((ages <= 1) << line, -1)
    doors = jnp.where(legal[:, None] & (line == entries[:, :1]), 1 << entries[:, 1:], 0)

    def sweep(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        return _along_rows(_vertical(carry[0]) & free, free), carry[0]

    start = _along_rows(doors & free, free), 0 * doors
    rooms = jax.lax.while_loop(lambda carry: jnp.any(carry[0] != carry[1]), sweep, start)[0]
    cells = _count(rooms)
    everywhere = _count(free)
    beside = (_vertical(rooms) | rooms << 1 | rooms >> 1)[..., None] & 1 << line
    opens = 255 - jnp.where(beside > 0, jnp.where(ages > 0, 255.0 - ages, 0), 0).max(1).max(-1)
    slack = cells + 1 - opens
    each = [
        cells / everywhere,
        cells / (cells + 6),
        8 / (8 + opens),
        slack / (jnp.abs(slack) + 4),
        slack < 0,
        rooms[:, fruit[0]] >> fruit[1] & 1,
    ]
    cut_off = everywhere - _count(rooms[0] | rooms[1] | rooms[2] | rooms[3])
    # A snake that keeps to lanes of one parity leaves no gap that it cannot fill.
    to_wall = jnp.stack([entries[0, 0], ~entries[1, 1], ~entries[2, 0], entries[3, 1]]) & 1
    parts = [
        *(legal * measure for measure in each),
        to_wall,
        jnp.stack([cut_off / everywhere, cut_off / (cut_off + 4)]),
    ]
    return jnp.concatenate(parts, dtype=jnp.float32)


def _vertical(rows: Array) -> Array:
    padded = jnp.pad(rows, ((0, 0), (1, 1)))
    return padded[:, :-2] | rows | padded[:, 2:]


def _along_rows(seeds: Array, free: Array) -> Array:
    """Each run of free cells that holds a seed, by doubling."""
    left = right = free
    for shift in (1, 2, 4, 8):
        seeds |= left & seeds << shift | right & seeds >> shift
        left, right = left & left << shift, right & right >> shift
    return seeds


def _count(rows: Array) -> Array:
    return jax.lax.population_count(rows).sum(-1)
