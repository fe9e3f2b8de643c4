"""Actions of any kind, as a row of parts: each is a choice among whole numbers, or a real value."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtthink.games.limits import MOST_ACTIONS

_REACH = 3.0  # of a policy at first, where a real value has no bound
AS_IF_NO_BOUND = 1e8  # people write such a number for want of one


class Part(NamedTuple):
    """One number of an action. Both bounds are included."""

    low: float
    high: float
    is_choice: bool

    @property
    def size(self) -> int:
        """The number of its places in a mask."""
        return int(self.high - self.low) + 1 if self.is_choice else 1

    @property
    def finite_bounds(self) -> tuple[float, float]:
        """The bounds between which a policy keeps it, until it finds that it needs more."""
        has_low = self.low > -AS_IF_NO_BOUND * max(-self.high, 1)
        has_high = self.high < AS_IF_NO_BOUND * max(self.low, 1)
        low = self.low if has_low else min(self.high, _REACH) - 2 * _REACH
        high = self.high if has_high else max(low, -_REACH) + 2 * _REACH
        return low, high


class ActionParts:
    """Few enough choices are `numbered`: one number stands for all the parts, in row-major order.

    Any other action is a float32 row. Its `num_actions` are then a table [parts, widest part].
    """

    def __init__(self, parts: list[Part]) -> None:
        self.parts = parts
        self.sizes = tuple(part.size for part in parts)
        self.is_choice = np.array([part.is_choice for part in parts])
        self.low = np.array([part.low for part in parts])
        self.high = np.array([part.high for part in parts])
        self.numbered = bool(self.is_choice.all()) and math.prod(self.sizes) <= MOST_ACTIONS
        self.table_shape = len(parts), max(self.sizes)
        self.num_actions = math.prod(self.sizes if self.numbered else self.table_shape)

    @cached_property
    def all_legal(self) -> np.ndarray:
        """The mask that bars nothing."""
        return self.legal([np.ones(size, bool) for size in self.sizes])

    @cached_property
    def first_ends(self) -> np.ndarray:
        """The range that each part begins with, [parts, 2]."""
        return np.array([part.finite_bounds for part in self.parts], np.float32)

    def legal(self, by_part: list[np.ndarray]) -> np.ndarray:
        """The mask [num_actions], from one for each part."""
        if not self.numbered:
            return self._table(by_part).ravel()
        joint = by_part[0]
        for mask in by_part[1:]:
            joint = np.logical_and.outer(joint, mask).ravel()
        return joint

    def allows_any(self, legal: np.ndarray) -> bool:
        """Whether the mask leaves an action to play."""
        return bool(legal.reshape(1 if self.numbered else len(self.parts), -1).any(-1).all())

    def allows(self, legal: np.ndarray, action: Any) -> bool:
        """Whether the mask leaves that action."""
        if self.numbered:
            return bool(legal[action])
        choices = np.flatnonzero(self.is_choice)
        places = (action[choices] - self.low[choices]).astype(int)
        return bool(legal.reshape(self.table_shape)[choices, places].all())

    def row(self, action: Any) -> np.ndarray:
        """The value of each part."""
        if self.numbered:
            return np.asarray(self.low + np.unravel_index(action, self.sizes))
        return np.asarray(np.clip(action, self.low, self.high))

    def draw(self, legal: np.ndarray, generator: np.random.Generator) -> Any:
        """A random legal action. A real value is drawn as Gymnasium's `Box` draws it."""
        if self.numbered:
            allowed = np.flatnonzero(legal)
            return allowed[generator.integers(len(allowed))]
        count = len(self.parts)
        place = (generator.random(self.table_shape) * legal.reshape(self.table_shape)).argmax(-1)
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        low, high = np.where(has_low, self.low, 0), np.where(has_high, self.high, 0)
        within = low + generator.random(count) * (high - low)
        beyond = generator.exponential(size=count)
        kinds = [self.is_choice, has_low & has_high, has_low, has_high]
        values = [low + place, within, low + beyond, high - beyond]
        return np.select(kinds, values, generator.normal(size=count)).astype(np.float32)

    def _table(self, rows: list[np.ndarray]) -> np.ndarray:
        table = np.zeros(self.table_shape, rows[0].dtype)
        for target, row in zip(table, rows, strict=True):
            target[: len(row)] = row
        return table
