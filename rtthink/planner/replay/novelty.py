"""A reward for seldom seen observations, while the world's own rewards say next to nothing.

Observations are counted by which side of some random planes they lie on (Tang et al., 2017), and by
their whole numbers: one that changes, as when a door opens, makes another state.
"""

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
_ROUNDING = 1e-4  # of the usual reward


def curiosity(rewards: np.ndarray, terminated: np.ndarray, actions: np.ndarray) -> float:
    """The weight of the bonus for novelty: 1 while all the frames so far are alike, and then down
    to 0.
    """
    usual = np.median(rewards) if actions.ndim == 1 else _cost_of_effort(rewards, actions)
    is_news = np.abs(rewards - usual) > _ROUNDING * np.median(np.abs(rewards))
    return max(1 - np.count_nonzero(is_news | terminated) / _ENOUGH_NEWS, 0.0)


def _cost_of_effort(rewards: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """What each frame would pay by the size of its action alone, which says nothing of a state."""
    sizes = np.abs(actions, dtype=float)
    terms = np.column_stack([np.ones(len(sizes)), sizes, sizes**2])
    low, high = np.percentile(rewards, [5, 95], method="nearest")
    is_plain = (low <= rewards) & (rewards <= high)
    return np.asarray(terms @ np.linalg.lstsq(terms[is_plain], rewards[is_plain])[0])


@jit
def rewards_with_novelty(frames: Frames, scales: Scales, weight: Array) -> Array:
    """Each row's reward, and up to `weight` units more for leading to a rare observation."""
    draw = np.random.default_rng(0)
    features = frames.observation.shape[1]
    planes = draw.normal(size=(features, _PLANES)) / np.sqrt(features)
    reached = jnp.roll(scales.standardised(frames.observation) @ planes, -1, axis=0)
    cells = (reached > draw.normal(size=_PLANES) / 2) @ (1 << np.arange(_PLANES))
    whole = jnp.where(scales.whole, frames.observation, 0)[:, :-1].astype(jnp.int32)
    hashed = jnp.sum(whole * draw.integers(_CELLS, size=features - 1, dtype=np.int32), -1)
    cells = (cells + jnp.roll(hashed, -1)) % _CELLS
    counts = jnp.zeros(_CELLS).at[cells].add(frames.played * 1.0)
    novelty = jax.lax.rsqrt(jnp.maximum(counts[cells], 1))
    rewards: Array = frames.reward + weight * scales.reward_unit * novelty
    return rewards
