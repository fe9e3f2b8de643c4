"""A child process of ours, which is spoken to over its stdin and stdout and never outlives us.

The pipes are private, so messages are pickled.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

import psutil

PIPE_FAILURES = (EOFError, OSError, pickle.UnpicklingError)
_LENGTH = 8  # bytes
_WATCH_SECONDS = 0.2
_CLOSING_SECONDS = 1.0


class Child:
    """The parent's side. The child runs `module`, which must call `attach`."""

    def __init__(
        self, module: str, environment: Mapping[str, str], log: IO[bytes] | None = None
    ) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C is the parent's to handle
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **environment},
        )
        assert self._process.stdin and self._process.stdout
        self.pid = self._process.pid
        self.requests = self._process.stdin.fileno()
        self.answers = self._process.stdout.fileno()

    @property
    def status(self) -> int:
        """How it exited, once it is closed."""
        return self._process.returncode

    def kill(self) -> None:
        """End it. A thread that waits on its pipes then gets one of `PIPE_FAILURES`."""
        self._process.kill()

    def stop(self) -> None:
        """End the child, once it has had a moment for what it must do `before_ending`."""
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_CLOSING_SECONDS)
        self.kill()

    def close(self) -> None:
        """Stop it, and free its pipes."""
        self.stop()
        with suppress(OSError):
            self._process.communicate()


def attach() -> tuple[int, int]:
    """In the child: the pipes on which it receives and sends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    inbox = os.dup(0)
    outbox = os.dup(1)
    os.dup2(2, 1)  # a game's own prints must not enter the messages
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    return inbox, outbox


def before_ending(close: Callable[[], None]) -> None:
    """In the child: have that called when the parent stops it."""

    def end(*_: Any) -> None:
        try:
            close()
        finally:
            os._exit(0)

    signal.signal(signal.SIGTERM, end)


def encoded(message: Any) -> bytes:
    """A message as bytes, with its length first, so that a reader takes no part of the next."""
    body = pickle.dumps(message)
    return len(body).to_bytes(_LENGTH, "little") + body


def send(pipe: int, data: bytes) -> None:
    """Write an encoded message."""
    left = memoryview(data)
    while left:
        left = left[os.write(pipe, left) :]


def receive(pipe: int) -> Any:
    """Wait for one message."""
    return pickle.loads(_read(pipe, int.from_bytes(_read(pipe, _LENGTH), "little")))


def _read(pipe: int, count: int) -> bytearray:
    data = bytearray()
    while len(data) < count:
        if not (part := os.read(pipe, min(count - len(data), 2**16))):
            raise EOFError
        data += part
    return data


def _end_with(parent_id: int) -> None:
    """A closed pipe is not enough, since a child that is busy or hung does not read it."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)
