"""Noticing that a run has been taken up in another world, by its model's errors there."""

import numpy as np

from rtthink.models.learned.experience import Frames
from rtthink.models.learned.scales import Scales

_WATCHED_STEPS = 512
_FACTOR, _FLOOR = 3.0, 0.15  # of an error that shows a change, against the usual
_FADING = 0.85  # of the usual errors, in a round


class ChangeWatch:
    """Later on, a large error is more likely to mean that the policy has reached somewhere new."""

    def __init__(self, taken_up_at: int | None = None) -> None:
        self._until = 0 if taken_up_at is None else taken_up_at + _WATCHED_STEPS

    def shows_a_change(self, step: int, errors: np.ndarray, usual: np.ndarray) -> bool:
        """Whether the errors by column, in a round from that step on, are of another world."""
        return step < self._until and bool((errors > _FACTOR * usual + _FLOOR).any())


def usual_errors(usual: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """About the largest of the latest rounds, since some parts of an episode are harder."""
    return np.asarray(np.maximum(_FADING * usual, errors))


def still_plays_well(frames: Frames, scales: Scales) -> bool:
    """Whether those frames paid more than the origin, which is what random play first got."""
    return bool(np.sum(frames.reward + frames.terminated * scales.end_value) > 0)
