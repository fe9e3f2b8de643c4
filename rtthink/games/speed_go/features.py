"""What the mover sees of a Go board."""

from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.grids import as_planes, neighbours
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.groups import group_counts
from rtthink.games.speed_go.rules import SIZE, Position

_LINE = np.minimum(np.arange(SIZE), np.arange(SIZE)[::-1])
_HEIGHT = np.minimum(_LINE, _LINE[:, None])


def raw_planes(position: Position) -> Array:
    """The stones, the legal moves, the colour to move, and whether the last move was a pass."""
    planes = [position.own, position.other, position.playable]
    return as_planes([*planes, position.plies % 2, position.passes > 0], SIZE)


def liberty_planes(position: Position) -> Array:
    """Each side's liberties and eyes, and the liberties that a new stone would have."""
    return as_planes(_liberties(position), SIZE)


def group_planes(position: Position) -> Array:
    """The planes of `liberty_planes`, and how near to two eyes each group is."""
    member, stones, space, separate = group_counts(position)
    cramped = member / (1 + space / 3)
    planes = [
        cramped,
        cramped * jnp.minimum(stones, 20) / 10,
        member & (separate < 2) & (space < 6),
        separate >= 2,
        jnp.minimum(stones, 30) / 30,
        jnp.stack([position.own, position.other]) * 4 / (3.0 + position.liberties),
    ]
    return as_planes([*_liberties(position), *planes], SIZE)


def _liberties(position: Position) -> list[Array | np.ndarray]:
    own = position.own
    other = position.other
    liberties = position.liberties
    stones = jnp.stack([own, other])
    eyes = jnp.stack([rules.eyes(own, other), rules.eyes(other, own)])
    room = jnp.stack([_liberties_if_played(position, side) for side in (own, other)])
    area = (stones | eyes).sum((1, 2))
    return [
        stones,
        *(stones & (liberties == count) for count in (1, 2, 3)),
        eyes,
        position.empty & (room <= 1),
        position.empty * jnp.minimum(room, 6) / 6,
        position.empty & rules.any_beside(stones & (liberties == 1)),
        position.playable,
        jnp.equal(rules.CELLS, position.last),
        1 / (1.0 + _HEIGHT),
        position.passes > 0,
        position.plies % 2,
        position.plies / rules.MOST_PLIES,
        jnp.tanh((area[0] - area[1] + rules.komi_for(position, rules.KOMI)) / 16),
        position.empty,
    ]


def _liberties_if_played(position: Position, side: Array) -> Array:
    """Not counting those that a capture would free."""
    chains = neighbours(jnp.where(side, position.border, 0), rules.BESIDE, 0)
    border = reduce(jnp.bitwise_or, chains) | rules.AROUND
    return rules.count_in(border & ~rules.ALONE, rules.as_set(position.empty))
