"""Muon (Jordan et al., 2024): momentum, with each weight matrix's step made nearly orthogonal.

Every direction of a layer then learns at one rate, so a rare pattern is not drowned by common
ones. A vector counts as a matrix of one row, whose step is only normalised.
"""

import jax
import jax.numpy as jnp
import optax
from jax import Array

_MOMENTUM = 0.95
_ROUNDS = 3
_QUINTIC = 3.4445, -4.7750, 2.0315  # the authors', which raises small singular values fastest


def muon(rate: optax.Schedule, weight_decay: float) -> optax.GradientTransformation:
    """A step's singular values are about `rate`."""
    return optax.chain(
        optax.trace(_MOMENTUM, nesterov=True),
        optax.stateless(lambda steps, _: jax.tree.map(orthogonalised, steps)),
        optax.add_decayed_weights(weight_decay),
        optax.scale_by_learning_rate(rate),
    )


def orthogonalised(step: Array) -> Array:
    """A matrix with the same singular vectors as `step`, and all but the faintest singular values
    near 1.
    """
    matrix = step.reshape(-1, step.shape[-1])
    tall = matrix.shape[0] > matrix.shape[1]
    wide = (matrix.T if tall else matrix) / (jnp.linalg.norm(matrix) + 1e-12)
    first, third, fifth = _QUINTIC
    for _ in range(_ROUNDS * (len(wide) > 1)):
        gram = wide @ wide.T
        wide = first * wide + (third * gram + fifth * gram @ gram) @ wide
    return (wide.T if tall else wide).reshape(step.shape)
