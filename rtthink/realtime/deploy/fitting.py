"""Shrinking a committed agent's search until it meets its deadline."""

from collections import deque

_TIGHT = 0.9  # of an option's time; a search that often takes more does not fit
_AIM = 0.55  # once it is shrunk, its slowest searches take about this much
_OWN_DOING = 0.25  # a search that took less was late for another reason, such as a stall
_RECENT = 32
_TOO_OFTEN = 3
_REGROWTH = 1.005


class FittedBudget:
    """The simulations for one option. They are all of its own until those prove too many."""

    def __init__(self, simulations: int) -> None:
        self._full = simulations
        self._size = float(simulations)
        self._tight = deque[bool](maxlen=_RECENT)
        self._shrinking = False

    @property
    def simulations(self) -> int:
        """The simulations for the next search."""
        return round(self._size)

    @property
    def in_doubt(self) -> bool:
        """Whether a recent search was short of time."""
        return any(self._tight)

    def note(self, simulations: int, searching: float, waiting: float) -> None:
        """Learn from one search: the shares of its time that it took, and that all else did."""
        if searching < _OWN_DOING and not self._shrinking:
            self._tight.append(False)
            return
        self._tight.append(searching + waiting > _TIGHT)
        self._shrinking |= sum(self._tight) >= _TOO_OFTEN
        if self._shrinking:
            fitting = simulations * max(_AIM - waiting, _OWN_DOING) / searching
            steady = max(fitting, 0.8 * self._size) if searching < _AIM else fitting
            self._size = max(min(steady, self._size * _REGROWTH, self._full), 1.0)
