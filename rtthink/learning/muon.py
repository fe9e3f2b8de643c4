"""Muon (Jordan et al., 2024): momentum, with each weight matrix's step made nearly orthogonal.

Every direction of a layer then learns at one rate, so a rare pattern is not drowned by common
ones. A vector counts as a matrix of one row, whose step is only normalised.
"""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

_MOMENTUM = 0.95
_SHORT_MOMENTUM = 0.9  # for targets that move
_MEAN_STEP = 0.4  # of each weight
_MANY_INPUTS = 256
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


def muon_with_adam(weight_decay: float, uses_muon: bool = True) -> optax.GradientTransformation:
    """Steps for a rate of 1, by Muon for hidden layers, and by Adam for heads and vectors.

    Both take the same rate. A layer with very many inputs is left to Adam, which costs far less.
    """

    def method_for(path: Any, leaf: Array) -> str:
        name = jax.tree_util.keystr(path)
        is_hidden = "kernel" in name and "head" not in name
        if is_hidden and leaf.shape[-2] <= max(_MANY_INPUTS, leaf.shape[-1]) and uses_muon:
            return "muon"
        return "adam" if leaf.size > _MANY_INPUTS**2 // 4 else "adam_for_small"

    def like_adams(step: Array, _: Any) -> Array:
        each = jnp.vectorize(orthogonalised, signature="(m,n)->(m,n)")  # of a stack of networks
        return jnp.asarray(_MEAN_STEP * math.sqrt(max(step.shape[-2:])) * each(step))

    momentum = optax.trace(_SHORT_MOMENTUM, nesterov=True)
    methods = {
        "muon": optax.chain(momentum, optax.stateless_with_tree_map(like_adams)),
        "adam": optax.scale_by_adam(),
        "adam_for_small": optax.flatten(optax.scale_by_adam()),  # one operation serves them all
    }
    return optax.chain(
        optax.multi_transform(methods, partial(jax.tree.map_with_path, method_for)),
        optax.add_decayed_weights(weight_decay),
    )


def orthogonalised(step: Array) -> Array:
    """A matrix with the same singular vectors as `step`, and all but the faintest singular values
    near 1.
    """
    matrix = step.reshape(-1, step.shape[-1])
    tall = matrix.shape[0] > matrix.shape[1]
    wide = (matrix.T if tall else matrix) / (jnp.linalg.norm(matrix) + 1e-12)
    first, third, fifth = _QUINTIC

    def nearer(_: int, wide: Array) -> Array:
        gram = wide @ wide.T
        return first * wide + (third * gram + fifth * gram @ gram) @ wide

    if len(wide) > 1:
        wide = jax.lax.fori_loop(0, _ROUNDS, nearer, wide)
    return (wide.T if tall else wide).reshape(step.shape)
