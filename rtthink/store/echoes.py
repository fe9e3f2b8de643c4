"""Keeping orbax quiet about a failed read or write, which rtthink reports in one line."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def without_echoes() -> Iterator[None]:
    """Drop what orbax logs, and the complaints of its tasks that their event loop is gone.

    After a failure those may come as late as the program's end, so nothing is then undone.
    """
    earlier = sys.unraisablehook

    def unless_loop_closed(unraisable: Any) -> None:
        if str(unraisable.exc_value) != "Event loop is closed":
            earlier(unraisable)

    def is_not_orbaxs(record: logging.LogRecord) -> bool:
        return "orbax" not in record.pathname and "OCDBT" not in str(record.msg)

    undo = ExitStack()
    sys.unraisablehook = unless_loop_closed
    undo.callback(setattr, sys, "unraisablehook", earlier)
    for logger in map(logging.getLogger, ("absl", "asyncio")):
        logger.addFilter(is_not_orbaxs)
        undo.callback(logger.removeFilter, is_not_orbaxs)
    yield
    undo.close()
