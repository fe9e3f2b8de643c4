"""Who is waiting for a user's environment, so that one that hangs can be noticed."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_waits: dict[int, tuple[float, str]] = {}  # by thread: since when, and for what
_rescues: list[Callable[[], None]] = []


@contextmanager
def waiting_for(name: str) -> Iterator[None]:
    """Surround a call into the environment of that name."""
    thread = threading.get_ident()
    _waits[thread] = time.monotonic(), name
    try:
        yield
    finally:
        _waits.pop(thread, None)


@contextmanager
def before_giving_up(rescue: Callable[[], None]) -> Iterator[None]:
    """Have work saved, from another thread, if the process must end while an environment hangs."""
    _rescues.append(rescue)
    try:
        yield
    finally:
        _rescues.remove(rescue)


def rescue_work() -> None:
    """Call all that was given to `before_giving_up`."""
    for rescue in _rescues.copy():
        rescue()


def stalled(seconds: float) -> str | None:
    """The name of an environment that has kept a caller waiting for that long."""
    now = time.monotonic()
    return next((name for since, name in _waits.copy().values() if now - since > seconds), None)
