"""A run of gradient steps, inside a compiled program."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array

Loss = Callable[[Any, Any], tuple[Array, dict[str, Array]]]
"""Maps weights and a batch to a loss, and figures for the learning curve."""


def descend(
    loss: Loss,
    optimiser: optax.GradientTransformation,
    params: Any,
    optimiser_state: Any,
    batches: Any,
    axis: str | None = None,
) -> tuple[Any, Any, dict[str, Array]]:
    """Take a step on each batch. Gives the weights, the optimiser's state and the mean figures.

    Args:
        loss: Of the weights and one batch.
        optimiser: Whose state that is.
        params: The weights to start from.
        optimiser_state: Likewise.
        batches: A pytree, with a row for each step.
        axis: Of devices that each hold a part of every batch.
    """

    def shared(means: Any) -> Any:
        return means if axis is None else jax.lax.pmean(means, axis)

    def step(carry: tuple[Any, Any], batch: Any) -> tuple[tuple[Any, Any], dict[str, Array]]:
        params, state = carry
        gradient, figures = jax.grad(loss, has_aux=True)(params, batch)
        updates, state = optimiser.update(shared(gradient), state, params)
        return (optax.apply_updates(params, updates), state), figures

    learnt, figures = jax.lax.scan(step, (params, optimiser_state), batches)
    return *learnt, shared(jax.tree.map(jnp.mean, figures))
