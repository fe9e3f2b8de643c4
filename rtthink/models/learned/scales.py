"""The sizes of a world's observations, actions and rewards, in which the networks count them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.learned.layout import Layout

_FARTHEST = 10.0  # spreads from the mean that a network is shown
HIDDEN = 1e30  # a spread that hides a feature


class Scales(NamedTuple):
    """The fields down to `is_flag` have an entry for each column of a `Layout`.

    Observations are counted from their `origin` before they become float32, so a large offset
    costs no precision. Rewards are counted from their `reward_origin`, which lowers every value
    alike if an end is worth `end_value`.
    """

    origin: Any
    mean: Any
    spread: Any
    change: Any  # from one frame to the next
    low: Any
    high: Any
    grain: Any  # the gap between its values, if it has only a few; else 0
    is_flag: Any  # it has only two
    action_ends: Any  # as `ActionCodes` takes them
    reward_origin: Any
    reward_middle: Any  # of the rewards in the replay, from that origin
    reward_unit: Any
    end_value: Any  # of a terminal state, in the world's units
    has_masks: Any  # the world has barred an action

    def standardised(self, observation: Array) -> Array:
        """A batch, of about unit size."""
        return jnp.clip((observation - self.mean) / self.spread, -_FARTHEST, _FARTHEST)

    def of_first(self, count: int) -> "Scales":
        """The scales of only that many columns."""
        by_column = self._fields[: self._fields.index("is_flag") + 1]
        return self._replace(**{name: getattr(self, name)[:count] for name in by_column})


def unit_scales(layout: Layout) -> Scales:
    """Scales for before anything is seen."""
    zeros, ones = np.zeros(layout.width, np.float32), np.ones(layout.width, np.float32)
    zero = np.float32(0)
    columns = zeros, zeros, HIDDEN * ones, ones, zeros, zeros, zeros, zeros > 0
    return Scales(*columns, layout.codes.parts.first_ends, zero, zero, zero + 1, zero, np.False_)
