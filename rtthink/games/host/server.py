"""A process of the pool. It makes a simulator, and calls its methods until stdin closes."""

import gc
import os
import pickle
import signal
import sys
from contextlib import suppress

from rtthink.errors import brief

_YOUNG_OBJECTS = (
    50_000  # kept positions are many, and the collector would keep looking through them
)


def serve() -> None:
    """Each answer is a result and None, or None and what went wrong."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    inbox, outbox = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a game's own prints must not enter the messages
    try:
        simulator = pickle.load(inbox)()
    except Exception:  # such as a game that only the parent has registered
        return
    gc.set_threshold(_YOUNG_OBJECTS)
    answer: tuple[object, str | None] = None, None
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            pickle.dump(answer, outbox)
            outbox.flush()
            method, requests = pickle.load(inbox)
            try:
                answer = getattr(simulator, method)(requests), None
            except Exception as error:  # the user's code may raise anything
                answer = None, brief(error)


if __name__ == "__main__":
    serve()
