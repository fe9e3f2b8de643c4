"""The one clock of a game: the board waits, and each move takes ticks or seconds from the mover."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rtthink.runtime.lanes import Rows

_USED = 0.8  # of a period's share
_LAG = 0.1  # seconds


class Clocks(NamedTuple):
    """Ticks in each game, [B], from the side of the player to move. A simulation takes one."""

    own: Rows
    other: Rows
    start: Rows


def granted(wanted: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The simulations that are run and paid for: none, if the clock cannot afford them all."""
    return np.where(wanted <= left, wanted, 0)


@dataclass(frozen=True)
class TimeLeft:
    """One player's main time, and then periods in each of which it must play some stones."""

    total: float
    period: float = 0.0
    stones: int = 0
    # What is left:
    main: float = 0.0
    of_period: float = 0.0
    of_stones: int = 0

    @classmethod
    def of(cls, total: float, period: float = 0.0, stones: int = 0) -> "TimeLeft":
        """A player's time at the start of a game."""
        return cls(total, period, stones, total, period, stones)

    def restarted(self) -> "TimeLeft":
        """The same time control, at the start of the next game."""
        return self.of(self.total, self.period, self.stones)

    def told(self, seconds: float, stones: int) -> "TimeLeft":
        """The time left after GTP's `time_left`.

        With a stone a period, `stones` counts the periods left, as KGS does.
        """
        if not stones:
            return replace(self, main=seconds, total=max(self.total, seconds))
        stones = 1 if self.stones == 1 else stones
        return replace(self, main=0.0, of_period=seconds, of_stones=stones)

    def after(self, seconds: float) -> "TimeLeft":
        """The time left after a move that took `seconds`."""
        if seconds <= self.main or not self.of_stones:
            return replace(self, main=max(self.main - seconds, 0.0))
        if self.of_stones == 1:
            return replace(self, main=0.0, of_period=self.period, of_stones=self.stones)
        left = self.of_period + self.main - seconds
        return replace(self, main=0.0, of_period=left, of_stones=self.of_stones - 1)

    def allows(self, seconds: float) -> bool:
        """Whether a move may take so long."""
        return seconds <= self.main + (self.of_period if self.of_stones else 0.0)

    @property
    def extra(self) -> float:
        """The seconds that a move may safely take besides its share of the main time."""
        share = self.of_period / self.of_stones if self.of_stones else 0.0
        return max(_USED * share - _LAG, 0.0)


class GameClock(NamedTuple):
    """What both players have left in each of G games: in ticks, in seconds, or with no limit."""

    ticks: np.ndarray | None = None  # [G, 2]
    start: np.ndarray | None = None  # [G] the ticks that each began with
    times: np.ndarray | None = None  # [G, 2] of `TimeLeft`

    @classmethod
    def of(cls, count: int, ticks: np.ndarray | None, seconds: float | None) -> "GameClock":
        """The clocks of `count` games at their start."""
        times = np.full((count, 2), TimeLeft.of(seconds), object) if seconds else None
        return cls(None if ticks is None else np.stack([ticks, ticks], axis=-1), ticks, times)

    def seen_by(self, mover: np.ndarray) -> Clocks | None:
        """The ticks, as each game's mover is told them."""
        if self.ticks is None:
            return None
        games = np.arange(len(mover))
        return Clocks(self.ticks[games, mover], self.ticks[games, 1 - mover], self.start)

    def charged(
        self, mover: np.ndarray, ticks: np.ndarray, seconds: np.ndarray
    ) -> tuple["GameClock", np.ndarray]:
        """The clocks after moves that took those ticks and seconds; and who ran out of time."""
        clock = self
        late = np.zeros(len(mover), bool)
        places = np.arange(len(mover)), mover
        if self.ticks is not None:
            left = self.ticks.copy()
            late |= ticks > left[places]
            left[places] -= granted(ticks, left[places])
            clock = clock._replace(ticks=left)
        if self.times is not None:
            times = self.times.copy()
            for game, (player, took) in enumerate(zip(mover, seconds.tolist(), strict=True)):
                late[game] |= not times[game, player].allows(took)
                times[game, player] = times[game, player].after(took)
            clock = clock._replace(times=times)
        return clock, late
