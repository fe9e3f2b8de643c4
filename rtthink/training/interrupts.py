"""Ctrl-C in a training."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rtthink.runtime.stalls import stalled

_HUNG = 2.0  # seconds in one call of the environment
_LOOK_SECONDS = 0.1


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so that the iteration can finish; the second raises.

    If the environment hangs meanwhile, the first is enough.
    """
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    ended = threading.Event()
    main_thread = threading.get_ident()

    def interrupt_a_hang() -> None:
        while not ended.wait(_LOOK_SECONDS):
            if stalled(_HUNG):
                signal.pthread_kill(main_thread, signal.SIGINT)
                return

    def on_interrupt(*_: Any) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()
        threading.Thread(target=interrupt_a_hang, daemon=True).start()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield interrupted
    finally:
        ended.set()
        signal.signal(signal.SIGINT, previous)
