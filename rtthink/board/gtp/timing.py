"""The clocks that a controller describes."""

from dataclasses import dataclass, replace

from rtthink.arena.agent import Live

_USED = 0.8  # of a period's share
_LAG = 0.1  # seconds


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
        """At the start of a game."""
        return cls(total, period, stones, total, period, stones)

    def restarted(self) -> "TimeLeft":
        """For the next game."""
        return self.of(self.total, self.period, self.stones)

    def told(self, seconds: float, stones: int) -> "TimeLeft":
        """After `time_left`. With a stone a period, the count is KGS's, of the periods left."""
        if not stones:
            return replace(self, main=seconds, total=max(self.total, seconds))
        stones = 1 if self.stones == 1 else stones
        return replace(self, main=0.0, of_period=seconds, of_stones=stones)

    def after(self, seconds: float) -> "TimeLeft":
        """After a move that took so long."""
        if seconds <= self.main or not self.of_stones:
            return replace(self, main=max(self.main - seconds, 0.0))
        if self.of_stones == 1:
            return replace(self, main=0.0, of_period=self.period, of_stones=self.stones)
        left = self.of_period + self.main - seconds
        return replace(self, main=0.0, of_period=left, of_stones=self.of_stones - 1)

    def live(self, actions: tuple[int, ...], rival: "TimeLeft") -> Live:
        """As an agent is told it."""
        share = self.of_period / self.of_stones if self.of_stones else 0.0
        extra = max(_USED * share - _LAG, 0.0)
        return Live(actions, (self.main, rival.main), self.total, extra)
