"""Progress on stderr: a bar in a terminal, and plain lines anywhere else."""

import time
from datetime import timedelta
from typing import Any

from rich.progress import BarColumn, Progress, TextColumn

from rtthink.report.console import err, say
from rtthink.runtime.events import Listener

_LINE_SECONDS = 5.0
_SHOWN = ("iteration", "return", "loss", "evaluations_per_step", "episodes", "games", "case")


class ProgressDisplay(Listener):
    """Shows one task at a time. Close it before printing anything else."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._task = ""
        self._began = self._shown = self._first_fraction = 0.0
        self._figures: dict[str, Any] = {}

    def notice(self, message: str) -> None:
        say(message)

    def progress(self, task: str, fraction: float, **figures: Any) -> None:
        now = time.monotonic()
        if task != self._task:
            self._begin(task, fraction, now)
        self._figures |= {key: figures[key] for key in _SHOWN if figures.get(key) is not None}
        parts = [f"{fraction:.0%}"]
        if self._first_fraction < fraction < 1:
            left = (now - self._began) * (1 - fraction) / (fraction - self._first_fraction)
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
        self._bar, self._task = None, ""

    def _begin(self, task: str, fraction: float, now: float) -> None:
        self.close()
        self._task, self._first_fraction, self._began, self._figures = task, fraction, now, {}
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
