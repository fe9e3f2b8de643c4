"""The sizes of a world's observations and rewards, as its experience shows them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.learned.experience import Frames

_FARTHEST = 10.0  # spreads from the mean that a network is shown
_LEAST_SPREAD = 0.05  # of a feature's range, so that a rare value does not swamp the others
LARGEST_REWARD = 100.0  # units
_ENDS_THAT_SHOW_A_LIMIT = 3
_UNSEEN = 1e30  # a spread that hides a feature


class Scales(NamedTuple):
    """The sizes of observations and rewards.

    All but the last two fields have an entry for each feature.
    """

    mean: Any
    spread: Any
    change: Any  # from one frame to the next
    low: Any
    high: Any
    whole: Any  # it has only ever been a whole number
    reward_unit: Any
    has_masks: Any  # the world has barred an action

    @property
    def is_flag(self) -> Any:
        """The features that have only ever been 0 or 1."""
        return self.whole & (self.low >= 0) & (self.high <= 1)

    def standardised(self, observation: Array) -> Array:
        """A batch, of about unit size."""
        return jnp.clip((observation - self.mean) / self.spread, -_FARTHEST, _FARTHEST)


class FrameSums(NamedTuple):
    """Sums over all the frames ever played, in float64."""

    count: Any
    total: Any
    squares: Any
    change_squares: Any
    low: Any
    high: Any
    whole: Any
    last_frame_deaths: Any  # episodes that terminated on the latest frame that any has reached
    has_masks: Any


def blank_tally(features: int) -> FrameSums:
    """The sums over no frames."""
    zeros = np.zeros(features)
    none = np.zeros(())
    return FrameSums(
        none, zeros, zeros, zeros, zeros + np.inf, zeros - np.inf, zeros == 0, none, none > 0
    )


def tallied(tally: FrameSums, frames: Frames, all_legal: np.ndarray) -> FrameSums:
    """The sums, with those frames added."""
    seen = frames.observation.astype(np.float64)
    changes = np.diff(seen, axis=0)[frames.played[:-1]]
    longest = max(tally.high[-1], seen[:, -1].max())
    earlier_deaths = tally.last_frame_deaths if longest == tally.high[-1] else 0
    deaths = np.count_nonzero(frames.terminated & (seen[:, -1] + 1 == longest))
    return FrameSums(
        count=tally.count + len(seen),
        total=tally.total + seen.sum(0),
        squares=tally.squares + np.square(seen).sum(0),
        change_squares=tally.change_squares + np.square(changes).sum(0),
        low=np.minimum(tally.low, seen.min(0)),
        high=np.maximum(tally.high, seen.max(0)),
        whole=tally.whole & (seen == np.rint(seen)).all(0),
        last_frame_deaths=np.float64(earlier_deaths + deaths),
        has_masks=tally.has_masks | (frames.legal != all_legal).any(),
    )


def unit_scales(features: int) -> Scales:
    """Scales of 1, for before anything is seen."""
    ones = np.ones(features, np.float32)
    return Scales(0 * ones, ones, ones, -ones, ones, ones == 0, np.float32(1), np.False_)


def scales_of(tally: FrameSums, rewards: np.ndarray) -> Scales:
    """The unit of reward is the usual one's size; or a part of the largest, where they are rare."""
    mean = tally.total / tally.count
    span = tally.high - tally.low
    deviation = np.sqrt(np.maximum(tally.squares / tally.count - mean**2, 0))
    spread = np.where(span > 0, deviation + _LEAST_SPREAD * span, np.maximum(np.abs(mean), 1))
    change = np.sqrt(tally.change_squares / tally.count) + 1e-3 * spread
    sizes = np.abs(rewards)
    unit = max(np.median(sizes), sizes.max() / LARGEST_REWARD) or 1.0
    scales = Scales(mean, spread, change, tally.low, tally.high, tally.whole, unit, tally.has_masks)
    spread[scales.is_flag] = 0.5
    # An end that comes at a set frame, and is no truncation, can be foreseen only by counting.
    if tally.last_frame_deaths < _ENDS_THAT_SHOW_A_LIMIT:
        spread[-1] = _UNSEEN
    as_saved = Scales(*(np.asarray(field, np.float32) for field in scales))
    return as_saved._replace(whole=tally.whole, has_masks=tally.has_masks)
