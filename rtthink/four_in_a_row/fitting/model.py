"""The chance of each move, given the group's habits and one person's traits.

    appeal(cell) = (habit + heuristics . weights + reliance * search(cell, how far)) / noise
    chance(cell) = (1 - lapse) * softmax(appeal) + lapse / empty cells

A person's traits are offsets from the group's, on scales where a normal prior is reasonable.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.four_in_a_row.fitting.features import HEURISTICS
from rtthink.runtime.lanes import Rows

TRAITS = ("search", "reliance", "noise", "lapse", *HEURISTICS)
_BLUR = 0.6  # a person's search is a blend of the levels within about this many of their own


class PeoplesMoves(NamedTuple):
    """People's moves, and all that the model sees of them."""

    patterns: Rows  # [N, 36, F]
    heuristics: Rows  # [N, 36, 6]
    searched: Rows  # [N, 36, levels, 2]
    empty: Rows  # [N, 36]
    move: Rows  # [N]


class Group(NamedTuple):
    """What everyone shares."""

    traits: Array  # the usual person's
    search: Array  # [2] the weights of a cell's value and share
    linear: Array  # [F]
    hidden: Array  # [F + 1, width] so that a pattern can matter more beside another
    output: Array  # [width]


class Cells(NamedTuple):
    """Moves, with all that is shared already worked out."""

    habit: Rows  # [N, 36]
    heuristics: Rows
    search: Rows  # [N, 36, levels]
    empty: Rows
    move: Rows


def first_group(features: int, width: int, key: Array) -> Group:
    """Near uniform play."""
    traits = jnp.zeros(len(TRAITS)).at[TRAITS.index("lapse")].set(-4.0)
    hidden = jax.random.normal(key, (features + 1, width)) / (features + 1) ** 0.5
    return Group(traits, jnp.full(2, 0.2), jnp.zeros(features), hidden, jnp.zeros(width))


def as_cells(group: Group, moves: PeoplesMoves) -> Cells:
    """Apply the shared weights."""
    patterns = moves.patterns.astype(float)
    searched = moves.searched.astype(float)
    hidden = jax.nn.silu(patterns @ group.hidden[1:] + group.hidden[0])
    habit = patterns @ group.linear + hidden @ group.output
    heuristics = moves.heuristics
    return Cells(habit, heuristics.astype(float), searched @ group.search, moves.empty, moves.move)


def search_level(traits: Any, levels: int) -> Any:
    """How far a person searches, from 0 for not at all to the last level."""
    return (levels - 1) * jax.nn.sigmoid(traits[..., 0])


def log_chances(traits: Array, cells: Cells) -> Array:
    """The log-probability of each cell [..., 36], from each move's own traits [..., TRAITS]."""
    levels = cells.search.shape[-1]
    _, reliance, noise, lapse = (traits[..., index, None] for index in range(4))
    distance = (jnp.arange(levels) - search_level(traits, levels)[..., None]) / _BLUR
    search = jnp.sum(cells.search * jax.nn.softmax(-(distance**2) / 2)[..., None, :], -1)
    rules = jnp.sum(cells.heuristics * traits[..., None, 4:], -1)
    appeal = (cells.habit + rules + (1 + reliance) * search) / jnp.exp(noise)
    meant = jax.nn.log_softmax(jnp.where(cells.empty, appeal, -1e9)) + jax.nn.log_sigmoid(-lapse)
    slipped = jax.nn.log_sigmoid(lapse) - jnp.log(cells.empty.sum(-1, keepdims=True))
    return jnp.where(cells.empty, jnp.logaddexp(meant, slipped), -1e9)


def surprise(traits: Array, cells: Cells) -> Array:
    """The loss of each move, in nats."""
    played = jnp.arange(cells.empty.shape[-1]) == cells.move[..., None]
    return -jnp.sum(jnp.where(played, log_chances(traits, cells), 0.0), -1)
