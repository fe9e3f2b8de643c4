"""Means and paired differences, with their uncertainty."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A mean with its standard error and 95% interval; these are None for a single sample."""

    mean: float
    se: float | None
    low: float | None
    high: float | None

    @property
    def significant(self) -> bool:
        """Whether the interval excludes zero."""
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)

    def moved_to(self, mean: float) -> "Estimate":
        """The same uncertainty round another mean."""
        low, high = (
            None if end is None else end + mean - self.mean for end in (self.low, self.high)
        )
        return Estimate(mean, self.se, low, high)

    def as_difference(self, reference: str) -> dict[str, Any]:
        """The keys of a report's row for a paired difference from `reference`."""
        ends = {"difference_low": self.low, "difference_high": self.high}
        return {"reference": reference, "difference": self.mean, **ends}


def estimate(samples: np.ndarray) -> Estimate:
    """Student's interval. For a paired comparison, pass the differences."""
    mean = float(np.mean(samples))
    if len(samples) < 2:
        return Estimate(mean, None, None, None)
    se = float(np.std(samples, ddof=1) / np.sqrt(len(samples)))
    margin = float(stdtrit(len(samples) - 1, 0.975)) * se
    return Estimate(mean, se, mean - margin, mean + margin)
