"""Resource-aware search: a node buys quantiles until its best action is clear.

Level `p` has the `3 ** p` midpoints `(2i + 1) / (2 * 3 ** p)`. Each level contains the one
before, so one head of 81 quantiles serves all four.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.search.scoring import best_legal, pick
from rtthink.specs.models import QUANTILE_COUNTS
from rtthink.specs.planners import SearchSpec


def level_means() -> np.ndarray:
    """A matrix [81, 4] that turns the finest quantiles into the mean at each level."""
    finest = QUANTILE_COUNTS[-1]
    weights = np.zeros((finest, len(QUANTILE_COUNTS)), np.float32)
    for level, count in enumerate(QUANTILE_COUNTS):
        stride = finest // count
        weights[stride // 2 :: stride, level] = 1 / count
    return weights


def refine(means: Array, legal: Array, gap: float) -> tuple[Array, Array]:
    """From action values at every level [B, A, 4], those of the level used, and its index [B].

    That is the first level at which the two best legal actions differ by more than `gap`, or the
    last. With fewer than two legal actions it is the first.
    """
    values = jnp.where(legal[:, None], means.swapaxes(1, 2), -1e9)  # [B, level, A]
    best = best_legal(values, legal[:, None])
    second = jnp.where(jnp.arange(legal.shape[-1]) == best[..., None], -1e9, values).max(-1)
    clear = (pick(values, best) - second > gap) | (legal.sum(-1, keepdims=True) < 2)
    last = means.shape[-1] - 1
    level = jnp.where(clear, jnp.arange(last + 1), last).min(-1)
    return pick(means, level[:, None]), level


def simulation_costs(spec: SearchSpec) -> np.ndarray:
    """What a simulation takes from the budget at each level: `depth + f(quantiles) * quantile`."""
    if spec.limit == "simulations":
        return np.ones(len(QUANTILE_COUNTS), np.float32)
    units = (
        QUANTILE_COUNTS if spec.quantile_scale == "linear" else range(1, len(QUANTILE_COUNTS) + 1)
    )
    return spec.depth_cost + spec.quantile_cost * np.array(units, np.float32)


def resource(spec: SearchSpec, simulations: int) -> tuple[float, int]:
    """What a fixed agent spends on `simulations`, and the most simulations that this can buy."""
    costs = simulation_costs(spec).tolist()
    budget = simulations * costs[-1]
    return budget, math.ceil(budget / costs[0] - 1e-6)
