"""A reward for seldom seen observations, while the world's own rewards say next to nothing.

Observations are counted by which side of some random planes they lie on (Tang et al., 2017), and by
their features that have few values: one that changes, as when a door opens, makes another state.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.learned.experience import Frames
from rtthink.models.learned.scales import Scales
from rtthink.runtime.compiling import jit

_PLANES = 18
_CELLS = 1 << _PLANES
_ENOUGH_NEWS = 32  # frames that end an episode or pay other than usual
_ROUNDING = 1e-3  # of the usual reward
_ROWS_AT_ONCE = 256


def curiosity(rewards: np.ndarray, terminated: np.ndarray, efforts: np.ndarray | None) -> float:
    """The weight of the bonus for novelty: 1 while all the frames so far are alike, and then down
    to 0. `efforts` are the codes of actions that are not numbered.
    """
    usual = np.median(rewards) if efforts is None else _cost_of_effort(rewards, efforts)
    is_news = np.abs(rewards - usual) > _ROUNDING * np.median(np.abs(rewards))
    return max(1 - np.count_nonzero(is_news | terminated) / _ENOUGH_NEWS, 0.0)


def _cost_of_effort(rewards: np.ndarray, efforts: np.ndarray) -> np.ndarray:
    """What each frame would pay by the size of its action alone, which says nothing of a state."""
    terms = np.column_stack([np.ones(len(efforts)), efforts, np.abs(efforts), efforts**2])
    low, high = np.percentile(rewards, [5, 95], method="nearest")
    is_plain = (low <= rewards) & (rewards <= high)
    return np.asarray(terms @ np.linalg.lstsq(terms[is_plain], rewards[is_plain])[0])


@partial(jit, static_argnums=0)
def rewards_with_novelty(
    observed: int, frames: Frames, written: Array, scales: Scales, weight: Array
) -> Array:
    """Each row's reward, and up to `weight` units more for leading to a rare observation."""
    draw = np.random.default_rng(0)
    planes = draw.normal(size=(observed, _PLANES)) / np.sqrt(observed)
    offsets = draw.normal(size=_PLANES) / 2
    primes = draw.integers(_CELLS, size=observed, dtype=np.int32)
    seen = scales.of_first(observed)
    size = len(frames.reward)

    def with_more_cells(chunk: Array, cells: Array) -> Array:
        places = chunk * _ROWS_AT_ONCE + jnp.arange(_ROWS_AT_ONCE)
        reached = frames.observation[(places + 1) % size][:, :observed]
        sides = (seen.standardised(reached) @ planes > offsets) @ (1 << np.arange(_PLANES))
        levels = jnp.where(seen.grain > 0, jnp.round((reached - seen.low) / seen.grain), 0)
        found = (sides + jnp.sum(levels.astype(jnp.int32) * primes, -1)) % _CELLS
        return cells.at[places].set(found, mode="drop")

    chunks = jnp.minimum(written, size) // _ROWS_AT_ONCE + 1
    cells = jax.lax.fori_loop(0, chunks, with_more_cells, jnp.zeros(size, int))
    counts = jnp.zeros(_CELLS).at[cells].add(frames.played * 1.0)
    novelty = jax.lax.rsqrt(jnp.maximum(counts[cells], 1))
    rewards: Array = frames.reward + weight * scales.reward_unit * novelty
    return rewards
