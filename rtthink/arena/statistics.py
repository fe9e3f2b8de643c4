"""Means and paired differences, with their uncertainty."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rtthink.runtime.events import Listener

_MOSTLY_REPEATS = 0.5
SCORES, DIFFERENCES = (0.0, 1.0), (-1.0, 1.0)  # the spans of a match's figures


class Estimate(NamedTuple):
    """A mean with its standard error and 95% interval; these are None if nothing varied."""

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

    def as_figures(self) -> dict[str, Any]:
        """The keys of a report's row."""
        return {"mean": self.mean, "se": self.se, "low": self.low, "high": self.high}

    def as_difference(self, reference: str) -> dict[str, Any]:
        """The keys of a report's row for a paired difference from `reference`."""
        ends = {"difference_low": self.low, "difference_high": self.high}
        return {"reference": reference, "difference": self.mean, **ends}


ITSELF = Estimate(0.0, 0.0, 0.0, 0.0)
"""An agent's difference from itself."""


def estimate(
    samples: np.ndarray, independent: int | None = None, span: tuple[float, float] | None = None
) -> Estimate:
    """Student's interval. For a paired comparison, pass the differences.

    Only `independent` of the samples are news, and the rest repeat them. Samples that all agree
    show no spread. If they are known to lie in a `span`, the interval then allows for as many
    outcomes at its ends as could have gone unseen (Clopper and Pearson, 1934).
    """
    mean = float(np.mean(samples))
    count = min(independent or len(samples), len(samples))
    if count < 2 or np.ptp(samples) < 1e-12:
        if span is None:
            return Estimate(mean, None, None, None)
        low, high = (mean + (1 - 0.025 ** (1 / count)) * (end - mean) for end in span)
        return Estimate(mean, (high - low) / 3.92, low, high)
    se = float(np.std(samples, ddof=1) / np.sqrt(count))
    margin = float(stdtrit(count - 1, 0.975)) * se
    return Estimate(mean, se, mean - margin, mean + margin)


def signature(*parts: Any) -> int:
    """Equal for two games only if these parts of them are. It fits a float."""
    text = repr([np.asarray(part).tolist() for part in parts])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=6).digest())


def count_distinct(signatures: np.ndarray) -> int:
    """How many different samples there are, where the last axis runs over samples."""
    return int(_kinds(signatures).max()) + 1


def shares(signatures: np.ndarray, settings: np.ndarray | None = None) -> np.ndarray:
    """What each sample is worth as evidence. The last axis of both arrays runs over samples.

    Each seed is a draw of its own, even if it looks like another. But where all the samples with
    the same `settings`, such as colours and clock, are alike, nothing was left to chance. Those
    are worth one between them.
    """
    count = np.shape(signatures)[-1]
    kinds = _kinds(signatures)
    groups = np.zeros(count, int) if settings is None else _kinds(settings)
    _, first, sizes = np.unique(groups, return_index=True, return_counts=True)
    varied = np.bincount(groups, kinds != kinds[first][groups]) > 0
    return np.where(varied, 1.0, 1 / sizes)[groups]


def count_independent(signatures: np.ndarray, settings: np.ndarray | None = None) -> int:
    """How many samples these are worth."""
    return round(shares(signatures, settings).sum())


def tell_of_repeats(
    listener: Listener, who: str, signatures: np.ndarray, settings: np.ndarray | None = None
) -> None:
    """Say so if the samples are mostly repeats."""
    if (count := count_independent(signatures, settings)) <= _MOSTLY_REPEATS * len(signatures):
        listener.notice(
            f"{who}: only {count} of the {len(signatures)} games differ. A repeat is no new "
            "evidence, so intervals count it once."
        )


def _kinds(signatures: np.ndarray) -> np.ndarray:
    columns = np.reshape(signatures, (-1, np.shape(signatures)[-1]))
    return np.unique(columns, axis=1, return_inverse=True)[1].ravel()
