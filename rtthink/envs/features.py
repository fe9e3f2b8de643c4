"""Features for an observation that we know nothing about."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_CODES = np.arange(-1, 15)  # small integers are often kinds of thing, not amounts
_MOST_CODED = 256  # entries of one array


def flat_features(observation: Any) -> Array:
    """Every number on a signed log scale; and those of small integer arrays one-hot as well."""
    parts = []
    for leaf in map(jnp.ravel, jax.tree.leaves(observation)):
        amount = jnp.nan_to_num(leaf.astype(jnp.float32), posinf=1e9, neginf=-1e9)
        parts.append(jnp.sign(amount) * jnp.log1p(jnp.abs(amount)))
        if jnp.issubdtype(leaf.dtype, jnp.integer) and leaf.size <= _MOST_CODED:
            parts.append((amount[:, None] == _CODES).ravel())
    return jnp.concatenate(parts, dtype=jnp.float32)


def cast_like(state: Any, model: Any) -> Any:
    """Libraries let a field's type drift from step to step, which a compiled loop cannot."""
    return jax.tree.map(lambda new, old: jnp.asarray(new, jnp.result_type(old)), state, model)
