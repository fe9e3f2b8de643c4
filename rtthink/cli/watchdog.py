"""Telling of an environment that hangs, and letting one Ctrl-C end the command all the same.

The main thread may be inside a compiled program that waits for the environment, where Python runs
no signal handler. So the signal is read from the wake-up socket, in a thread of our own.
"""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rtthink.runtime.stalls import rescue_work, stalled

_PATIENCE = 5.0  # seconds
_LOOK_SECONDS = 0.25
_GRACE = 1.0  # seconds after Ctrl-C, in which the command may still end in good order


@contextmanager
def watchdog(say: Callable[[str], None]) -> Iterator[None]:
    """Watch over a command."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    reader.settimeout(_LOOK_SECONDS)
    previous = signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=_watch, args=(reader, say), daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        writer.close()


def _watch(reader: socket.socket, say: Callable[[str], None]) -> None:
    interrupted_at = None
    told = False
    with reader:
        while True:
            with suppress(TimeoutError):
                if not (signals := reader.recv(16)):
                    return
                if signal.SIGINT in signals:
                    interrupted_at = interrupted_at or time.monotonic()
            if (name := stalled(_PATIENCE)) is None:
                continue
            if not told:
                told = True
                say(
                    f"Still waiting for {name} after {_PATIENCE:g} s. If it hangs, Ctrl-C ends all."
                )
            if interrupted_at and time.monotonic() - interrupted_at > _GRACE:
                try:
                    rescue_work()
                    say("Interrupted.")
                finally:
                    os._exit(130)  # our child processes end when this one does
