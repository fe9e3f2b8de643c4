"""Progress on stderr: a bar in a terminal, and plain lines anywhere else."""

import time
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from rich.progress import BarColumn, Progress, TextColumn

from rtthink.report.console import err, say
from rtthink.runtime.events import Listener

if TYPE_CHECKING:
    from rtthink.runtime.stopwatch import Stopwatch

_LINE_SECONDS = 5.0
_ETA_AFTER = 2.0  # seconds of work
_SHOWN = (
    "iteration",
    "world_steps",
    "return",
    "teacher_return",
    "loss",
    "evaluations_per_step",
    "episodes",
    "games",
    "case",
)


class ProgressDisplay(Listener):
    """Shows one task at a time. Close it before printing anything else."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._task = ""
        self._shown = self._fraction = 0.0
        self._pace: Stopwatch | None = None
        self._figures: dict[str, Any] = {}

    def notice(self, message: str) -> None:
        say(message)

    def progress(self, task: str, fraction: float, **figures: Any) -> None:
        now = time.monotonic()
        if task != self._task:
            self._begin(task, fraction)
        self._figures |= {key: figures[key] for key in _SHOWN if figures.get(key) is not None}
        parts = [f"{fraction:.0%}"]
        if (left := self._seconds_left(fraction)) is not None:
            parts.append(f"ETA {timedelta(seconds=round(min(left, 1e9)))}")
        for key, value in self._figures.items():
            shown = f"{value:.4g}" if isinstance(value, float) else value
            parts.append(f"{key.replace('_', ' ')} {shown}")
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=fraction, status=", ".join(parts))
        elif fraction >= 1 or now - self._shown >= _LINE_SECONDS:
            say(f"{task}: {', '.join(parts)}")
            self._shown = now

    def close(self) -> None:
        """Remove the bar."""
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._task = ""

    def _seconds_left(self, fraction: float) -> float | None:
        """At the pace of the stretches in which nothing was compiled, once there are enough."""
        assert self._pace is not None
        self._pace.lap(fraction - self._fraction)
        self._pace.start()
        self._fraction = fraction
        seconds, done = self._pace.without_compiling
        if seconds < _ETA_AFTER or done <= 0 or fraction >= 1:
            return None
        return seconds / done * (1 - fraction)

    def _begin(self, task: str, fraction: float) -> None:
        from rtthink.runtime.stopwatch import Stopwatch  # noqa: PLC0415 - it imports JAX

        self.close()
        self._task = task
        self._fraction = fraction
        self._pace = Stopwatch()
        self._figures = {}
        if err.is_terminal:
            self._bar = Progress(
                TextColumn("{task.description}", markup=False),
                BarColumn(bar_width=16),
                TextColumn("{task.fields[status]}", markup=False),
                console=err,
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._bar.add_task(task, total=1.0, status="")
            self._bar.start()
