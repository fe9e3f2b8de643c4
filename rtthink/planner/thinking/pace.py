"""How long an evaluation has taken of late, from which a search sizes its next slice."""

import math

_FIRST_GUESS = 1e-4  # seconds for an evaluation
_FORGETTING = 0.98  # a slow spell must not rule for ever
_SLICE = 0.01  # the seconds of a slice that forgets so much


class Pace:
    """Narrow rounds and wide ones are timed apart."""

    def __init__(self) -> None:
        self._latest: list[float | None] = [None, None]
        self._quickest = [_FIRST_GUESS, _FIRST_GUESS]  # forgetting stops there
        self._latest_slice = [math.inf, math.inf]

    def seconds_each(self, wide: bool) -> float:
        """What an evaluation is expected to take."""
        return self._latest[wide] or max(self._latest[0] or 0, _FIRST_GUESS)

    def round_seconds(self, wide: bool, most_evaluations: int) -> float:
        """A round whose lines end early makes fewer evaluations, and takes no longer for that."""
        return min(most_evaluations * self.seconds_each(wide), self._latest_slice[wide])

    def note(self, wide: bool, seconds: float, evaluations: int) -> None:
        """Take the measure of a slice, of one round or more."""
        self._latest[wide] = each = seconds / evaluations
        self._quickest[wide] = min(self._quickest[wide], each)
        self._latest_slice[wide] = seconds

    def forget(self, wide: bool, slice_seconds: float) -> None:
        """Hope for better, after a round that did not seem to fit."""
        each = self.seconds_each(wide)
        forgotten = each * _FORGETTING ** max(slice_seconds / _SLICE, 1)
        self._latest[wide] = max(forgotten, min(each, self._quickest[wide]))
        self._latest_slice[wide] *= _FORGETTING
