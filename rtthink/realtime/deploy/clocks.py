"""When frames come: on our schedule, or on the world's own. Times are on `time.perf_counter`."""

import time
from abc import ABC, abstractmethod

_SUSPENDED_AFTER = 0.25  # seconds behind; the world then resumes its pace and does not race
_FIRST_PERIOD = 0.02
_FORGETTING = 0.1
_ANSWER_SHARE = 0.1  # of a frame, for which a world that does not wait is kept waiting


class Clock(ABC):
    """The time of a deployed world. `tick` is when the present frame began."""

    is_worlds = False
    stays_awake = False  # it waits for a frame without sleeping, since waking takes long

    def __init__(self, period: float) -> None:
        self.period = period
        self.start()

    @property
    def fps(self) -> float:
        """Frames a second."""
        return 1 / self.period

    def start(self) -> None:
        """The first frame begins now."""
        self.began = self.tick = time.perf_counter()

    def reset(self) -> None:
        """An episode begins now. The time that its reset took is not made up for."""
        self.tick = max(self.tick, time.perf_counter() - (0 if self.is_worlds else self.period / 4))

    @abstractmethod
    def deadline(self, tick: float, frames: int) -> float:
        """When an action is due that lands on the last of `frames` frames."""

    @abstractmethod
    def await_action(self, is_thinking: bool) -> None:
        """Sleep until this frame's action is due."""

    def stepped(self) -> None:  # noqa: B027 - optional
        """The world has given its next frame."""


class Schedule(Clock):
    """The world is stepped at a set rate, whatever the planner is doing."""

    def deadline(self, tick: float, frames: int) -> float:
        return tick + frames * self.period

    def await_action(self, is_thinking: bool) -> None:
        self.tick += self.period
        if self.stays_awake:
            while time.perf_counter() < self.tick:
                pass
        else:
            time.sleep(max(self.tick - time.perf_counter(), 0))
        if (now := time.perf_counter()) - self.tick > _SUSPENDED_AFTER:
            self.tick = now


class WorldsOwn(Clock):
    """The clock of a world whose `step` returns when the next frame comes.

    An action is due soon after that.
    """

    is_worlds = True

    def __init__(self) -> None:
        super().__init__(_FIRST_PERIOD)

    def deadline(self, tick: float, frames: int) -> float:
        return tick + (frames - 1 + _ANSWER_SHARE) * self.period

    def await_action(self, is_thinking: bool) -> None:
        if is_thinking:
            time.sleep(max(self.deadline(self.tick, 1) - time.perf_counter(), 0))

    def stepped(self) -> None:
        now = time.perf_counter()
        self.period += _FORGETTING * (min(now - self.tick, 4 * self.period) - self.period)
        self.tick = now
