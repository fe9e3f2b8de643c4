"""Fitting the model: first the group, then each person, pulled towards it.

How hard each trait is pulled is learnt too, from how much people differ in it (empirical Bayes,
with Laplace's approximation). All of it sees only the rows that it is given.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.four_in_a_row.fitting import model
from rtthink.four_in_a_row.fitting.model import TRAITS, Cells, Group, PeoplesMoves
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.specs.measuring import FitSpec

_BATCH = 128
_BATCHES_AT_ONCE = 16
_FEWEST_CALLS = 40
_RATE = 0.02
_PATTERN_PULL, _HIDDEN_PULL = 2.0, 8.0  # the precisions of the priors on the shared weights
_FIRST_SPREAD = np.array([1.0, 0.4, 0.2, 0.7, 0.1, 0.15, 0.3, 0.3, 0.15, 0.15])
_PRIOR_PEOPLE = 3  # that first spread counts as this many people, for when there are few
_ROUNDS = 10
_AT_ONCE = 1024


class FittedModel(NamedTuple):
    """A fitted model."""

    group: Group
    traits: np.ndarray  # [people, TRAITS]
    errors: np.ndarray  # the same shape: each one's posterior standard deviation
    spread: np.ndarray  # [TRAITS] the standard deviation between people


def fit(
    moves: PeoplesMoves, person: np.ndarray, rows: np.ndarray, spec: FitSpec, seed: int
) -> FittedModel:
    """Fit the model to those `rows` alone. A person with none of them gets the group's traits."""
    draw = np.random.default_rng(seed)
    group = _fit_group(moves, rows, spec, draw)
    cells = _in_blocks(partial(_as_cells, group), moves, rows)
    people = fit_people(cells, person[rows], person.max() + 1, np.asarray(group.traits))
    return FittedModel(group, *people)


def predict(
    found: FittedModel, moves: PeoplesMoves, person: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """The log chance of each cell in those rows."""
    given = moves, found.traits[person].astype(np.float32)
    chances: np.ndarray = _in_blocks(partial(_predict, found.group), given, rows)
    return chances


def fit_people(
    cells: Cells, person: np.ndarray, people: int, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Traits, their errors and their spread, by Fisher scoring in turn with the prior's update."""
    traits = np.tile(usual, (people, 1)).astype(float)
    spread = _FIRST_SPREAD
    size = len(TRAITS)
    seen = np.bincount(person, minlength=people) > 0
    rows = np.arange(len(person))
    for _ in range(_ROUNDS):
        slopes = _in_blocks(_slopes, (traits[person].astype(np.float32), cells), rows)
        slope = np.zeros((people, size))
        curvature = np.zeros((people, size, size))
        np.add.at(slope, person, slopes)
        np.add.at(curvature, person, slopes[:, :, None] * slopes[:, None])
        covariance = np.linalg.inv(curvature + np.diag(spread**-2))
        step = np.einsum("pij,pj->pi", covariance, slope + (traits - usual) / spread**2)
        traits -= 0.7 * np.clip(step, -2 * spread, 2 * spread)
        variance = np.einsum("pii->pi", covariance)
        usual = traits[seen].mean(0)
        squares = ((traits - usual) ** 2 + variance)[seen].sum(0) + _PRIOR_PEOPLE * _FIRST_SPREAD**2
        spread = np.sqrt(squares / (seen.sum() + _PRIOR_PEOPLE))
    traits[~seen] = usual
    return traits, np.sqrt(variance), spread


def _fit_group(
    moves: PeoplesMoves, rows: np.ndarray, spec: FitSpec, draw: np.random.Generator
) -> Group:
    size = _BATCH * _BATCHES_AT_ONCE
    calls = max(round(spec.epochs * len(rows) / size), _FEWEST_CALLS * spec.epochs // 16, 1)
    order = np.concatenate([draw.permutation(rows) for _ in range(calls * size // len(rows) + 1)])
    key = draw.integers(2**32, size=2, dtype=np.uint32)
    group = model.first_group(moves.patterns.shape[-1], spec.width, jnp.asarray(key))
    state = optax.scale_by_adam().init(group)
    for call in range(calls):
        batches = lanes.take(moves, order[call * size : (call + 1) * size].reshape(-1, _BATCH))
        group, state = _descend(group, state, batches, _RATE * (1 - call / calls), len(rows))
        jax.block_until_ready(group)  # or batches pile up in memory
    return group


@jit
def _descend(group: Group, state: Any, batches: PeoplesMoves, rate: Array, count: Array) -> Any:
    def loss(group: Group, batch: PeoplesMoves) -> Array:
        linear = jnp.sum(group.linear**2) + jnp.sum(group.traits[4:] ** 2)
        hidden = jnp.sum(group.hidden**2) + jnp.sum(group.output**2)
        prior = (_PATTERN_PULL * linear + _HIDDEN_PULL * hidden + group.traits[0] ** 2) / 2
        # The shared weights set the scale, so the usual person's reliance and noise stay at one.
        traits = group.traits.at[1:3].set(0)
        return model.surprise(traits, model.as_cells(group, batch)).mean() + prior / count

    def step(carry: tuple[Group, Any], batch: PeoplesMoves) -> tuple[tuple[Group, Any], None]:
        way, state = optax.scale_by_adam().update(jax.grad(loss)(carry[0], batch), carry[1])
        return (jax.tree.map(lambda value, step: value - rate * step, carry[0], way), state), None

    return jax.lax.scan(step, (group, state), batches)[0]


_as_cells = jit(model.as_cells)


@jit
def _slopes(given: tuple[Array, Cells]) -> Array:
    slopes: Array = jax.grad(lambda traits: model.surprise(traits, given[1]).sum())(given[0])
    return slopes


@jit
def _predict(group: Group, given: tuple[PeoplesMoves, Array]) -> Array:
    return model.log_chances(given[1], model.as_cells(group, given[0]))


def _in_blocks(function: Any, inputs: Any, rows: np.ndarray) -> Any:
    """One size of block, so that it compiles once and the working memory is bounded."""
    blocks = (np.resize(rows[i : i + _AT_ONCE], _AT_ONCE) for i in range(0, len(rows), _AT_ONCE))
    outputs = [jax.device_get(function(lanes.take(inputs, block))) for block in blocks]
    return lanes.take(lanes.join(outputs), slice(len(rows)))
