"""Timing work without counting compilation."""

import time
from collections.abc import Callable
from typing import Any

import jax

_compilations = [0]


def _on_event(event: str, *_: Any, **__: Any) -> None:
    _compilations[0] += event.startswith("/jax/core/compile")


jax.monitoring.register_event_duration_secs_listener(_on_event)


class Stopwatch:
    """Seconds for each unit of work, over the laps in which nothing was compiled."""

    def __init__(self) -> None:
        self._clean, self._all = [0.0, 0.0], [0.0, 0.0]
        self.start()

    def start(self) -> None:
        """Begin a lap."""
        self._began, self._compiled = time.perf_counter(), _compilations[0]

    def lap(self, units: float) -> bool:
        """End a lap that did this much work, and say whether it was free of compilation."""
        seconds, clean = time.perf_counter() - self._began, self._compiled == _compilations[0]
        for total in [self._all, self._clean][: 1 + clean]:
            total[0] += seconds
            total[1] += units
        return clean

    @property
    def seconds_per_unit(self) -> float:
        """The mean; over all laps if every one compiled."""
        seconds, units = self._clean if self._clean[1] else self._all
        return seconds / max(units, 1)


def timings(work: Callable[[], Any], repeats: int) -> list[float]:
    """The seconds that each of `repeats` calls takes, after one call to compile."""
    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        jax.block_until_ready(work())
        seconds.append(time.perf_counter() - began)
    return seconds[1:]
