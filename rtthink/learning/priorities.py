"""Prioritised replay (Schaul et al., 2016), within each game's own ring."""

import jax
import jax.numpy as jnp
from jax import Array

_LEAST = 1e-4  # so that everything is seen again some time
_WORST_SHARE = 0.9  # as in R2D2 (Kapturowski et al., 2019)


def priority_of(errors: Array, power: float) -> Array:
    """The replay priority of sequences, from their TD errors along the last axis."""
    size = jnp.abs(errors)
    return (_WORST_SHARE * size.max(-1) + (1 - _WORST_SHARE) * size.mean(-1) + _LEAST) ** power


def draw(
    key: Array, priorities: Array, shape: tuple[int, ...], importance: float
) -> tuple[Array, Array]:
    """Places in one ring, and the weights that undo their bias. An empty place has priority 0.

    The weights' expected mean is 1, so the rate of learning does not depend on the priorities.
    """
    chances = priorities / priorities.sum()
    places = jax.random.choice(key, len(chances), shape, p=chances)
    usual = jnp.sum(chances ** (1 - importance), where=chances > 0)
    return places, chances[places] ** -importance / usual
