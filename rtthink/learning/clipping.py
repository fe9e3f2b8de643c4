"""Clipping gradients."""

from typing import Any

import jax
import jax.numpy as jnp
import optax


def clip_by_global_norm(largest: float) -> optax.GradientTransformation:
    """Clip gradients to a norm.

    Optax's own takes XLA many seconds to compile for square matrices on a CPU.
    """

    def clipped(gradient: Any, _: Any) -> Any:
        norm = jnp.sqrt(sum(jnp.vdot(leaf, leaf) for leaf in jax.tree.leaves(gradient)))
        factor = largest / jnp.maximum(norm, largest)
        return jax.tree.map(lambda leaf: factor * leaf, gradient)

    return optax.stateless(clipped)
