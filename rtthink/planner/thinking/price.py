"""The price of an evaluation, steered so that an episode keeps to its mean.

The steering is gentle. A price that leapt after a hard frame would starve the frames that follow,
which are often hard too.
"""

from dataclasses import dataclass

_STIFFNESS = 4.0  # the log price rises by 1 when the episode has spent a quarter too much
GRACE = 200  # frames that count as already played, and on budget; fewer in a short game
_DRIFT = 1.0  # how fast the usual price follows the one in force
_MOST_EXCESS = 1.0


@dataclass
class Price:
    """The longer the episode, the more it may save or borrow, and the steadier the price."""

    mean: float
    usual: float  # the log price when on budget
    grace: int = GRACE
    reserve: float = 0.0  # it saves this share before it spends more freely
    firmness: float = 1.0  # above 1 where the first price is only a guess
    frames: int = 0
    spent: int = 0

    @property
    def log(self) -> float:
        """The log price in force."""
        excess = (self.spent / self.mean - self.frames) / (self.frames + self.grace)
        excess -= min(max(excess, -self.reserve), 0)
        return self.usual + self.firmness * _STIFFNESS * min(excess, _MOST_EXCESS)

    def pay(self, evaluations: int) -> None:
        """Take note of a finished frame."""
        self.frames = self.frames + 1
        self.spent = self.spent + evaluations
        self.usual += _DRIFT * (self.log - self.usual) / (self.frames + self.grace)
