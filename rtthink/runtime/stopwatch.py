"""Timing work without counting compilation."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from statistics import median
from typing import Any

import jax

_MOST_LAPS = 200
_compilations = [0]


def _on_event(event: str, *_: Any, **__: Any) -> None:
    _compilations[0] += event.startswith("/jax/core/compile")


jax.monitoring.register_event_duration_secs_listener(_on_event)


class Stopwatch:
    """Seconds for each unit of work, over the laps in which nothing was compiled."""

    def __init__(self) -> None:
        self._clean = [0.0, 0.0]
        self._all = [0.0, 0.0]
        self.start()

    def start(self) -> None:
        """Begin a lap."""
        self._began = time.perf_counter()
        self._compiled = _compilations[0]

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave some work out of the lap, with whatever it compiles."""
        began = time.perf_counter()
        compiled = _compilations[0]
        yield
        self._began += time.perf_counter() - began
        self._compiled += _compilations[0] - compiled

    def lap(self, units: float) -> bool:
        """End a lap that did this much work, and say whether it was free of compilation."""
        seconds = time.perf_counter() - self._began
        clean = self._compiled == _compilations[0]
        for total in [self._all, self._clean][: 1 + clean]:
            total[0] += seconds
            total[1] += units
        return clean

    @property
    def without_compiling(self) -> tuple[float, float]:
        """The seconds and the units of the laps in which nothing was compiled."""
        seconds, units = self._clean
        return seconds, units

    @property
    def seconds_per_unit(self) -> float:
        """The mean; over all laps if every one compiled."""
        seconds, units = self._clean if self._clean[1] else self._all
        return seconds / max(units, 1)


def timings(work: Callable[[], Any], repeats: int) -> list[float]:
    """The seconds that each of `repeats` calls takes, after one call to compile."""
    return [_seconds(work) for _ in range(repeats + 1)][1:]


def race(runners: Sequence[Callable[[], Any]], seconds: float) -> list[float]:
    """Each runner's median time. They take turns, so that a slow spell hits them all."""
    laps = [[timings(runner, 1)[0] for runner in runners]]
    for _ in range(min(int(seconds / sum(laps[0])), _MOST_LAPS)):
        laps.append([_seconds(runner) for runner in runners])
    return [median(times) for times in zip(*laps, strict=True)]


def _seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - began
