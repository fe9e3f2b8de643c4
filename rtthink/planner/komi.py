"""What a position is worth at another komi than the network learnt at."""

import jax.numpy as jnp
from jax import Array

_SUREST = 1.5  # values are read up to tanh of this; a network's are no finer
# The spread of the final lead, in cells: its least, and its growth with the doubt about each cell.
# These best foretold who won at other komis, in 128 of the shipped planner's own games.
_LEAST_SPREAD = 0.5
_SPREAD = 1.6


def value_at_komi(
    value: Array, ownership_logits: Array, usual_par: Array, par: Array, margin_weight: float
) -> Array:
    """Move each value [B] by as much as the change of par moves the odds that its ownership gives.

    The ownership [B, cells] foretells a final lead and its spread, and so the odds at any par.
    What the value head knows besides is kept, as a difference in those odds.
    """
    ownership = jnp.tanh(ownership_logits / 2)
    lead = ownership.sum(-1)
    spread = _LEAST_SPREAD + _SPREAD * jnp.sqrt(jnp.sum(1 - ownership**2, -1))
    margin = margin_weight * ownership.mean(-1)
    surest = jnp.tanh(_SUREST)
    winning = jnp.arctanh(jnp.clip((value - margin) / (1 - margin_weight), -surest, surest))
    besides = winning - jnp.clip((lead - usual_par) / spread, -_SUREST, _SUREST)
    moved = margin + (1 - margin_weight) * jnp.tanh((lead - par) / spread + besides)
    return jnp.where(par == usual_par, value, moved)
