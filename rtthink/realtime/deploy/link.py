"""The world's link to the planner's process. Nothing that the world calls here can block.

A supervisor thread owns the process and its pipes. It passes on the newest request, stamps each
reply with its arrival, and starts a new process when the old one dies or hangs.
"""

import contextlib
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from typing import IO, Any

from rtthink.errors import RunError
from rtthink.realtime.deploy.worker import READY, send

_RESTART_PAUSE = 0.2
_PIPE_FAILURES = (EOFError, OSError, pickle.UnpicklingError)


@dataclass
class Ticket:
    """A request, and in time its answer. Times are on `time.perf_counter`."""

    request: Any
    action: int | None = None
    arrived: float | None = None


class PlannerLink:
    """Entering it starts the process and waits until it has compiled; leaving kills it."""

    def __init__(self, setup: Any, patience: float) -> None:
        """`setup` is the process's first message. One plan may take `patience` seconds."""
        self._setup, self._patience = setup, patience
        self._changed = threading.Condition()
        self._waiting: Ticket | None = None
        self._busy_since: float | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._closed, self._failure = False, ""
        self._started = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        self.restarts = 0

    def __enter__(self) -> "PlannerLink":
        self._supervisor.start()
        try:
            self._started.wait()
            if self._failure:
                raise RunError(f"The planner's process did not start: {self._failure}")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
            self._kill()
        self._supervisor.join()

    @property
    def pid(self) -> int | None:
        """Of the current process."""
        return None if self._process is None else self._process.pid

    def submit(self, request: Any) -> Ticket:
        """Ask for a plan. It takes the place of any request that has not been sent."""
        ticket = Ticket(request)
        with self._changed:
            if self._busy_since and time.perf_counter() - self._busy_since > self._patience:
                self._kill()
            self._waiting = ticket
            self._changed.notify()
        return ticket

    def withdraw(self) -> None:
        """The last request is no longer wanted."""
        with self._changed:
            self._waiting = None

    def _kill(self) -> None:
        if self._process is not None:
            self._process.kill()

    def _supervise(self) -> None:
        try:
            while not self._closed:
                with tempfile.TemporaryFile() as log:
                    self._run_process(log)
                    if not self._started.is_set():
                        log.seek(0)
                        lines = log.read().decode(errors="replace").strip().splitlines()
                        self._failure = lines[-1] if lines else "it was killed."
                        return
                if not self._closed:
                    self.restarts += 1
                    time.sleep(_RESTART_PAUSE)
        except OSError as error:
            self._failure = str(error)
        finally:
            self._started.set()

    def _run_process(self, log: IO[bytes]) -> None:
        # Its own session keeps Ctrl-C away from it: the parent decides when it ends.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rtthink.realtime.deploy.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
        with contextlib.suppress(*_PIPE_FAILURES), process:
            try:
                with self._changed:
                    self._process, self._busy_since = process, None
                if not self._closed:
                    self._converse(process.stdin, process.stdout)
            finally:
                process.kill()
        process.wait()

    def _converse(self, requests: Any, replies: Any) -> None:
        send(requests, self._setup)
        if pickle.load(replies) == READY:
            self._started.set()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._waiting)
                ticket, self._waiting = self._waiting, None
                if self._closed or ticket is None:
                    return
                self._busy_since = time.perf_counter()
            send(requests, ticket.request)
            ticket.action, ticket.arrived = pickle.load(replies), time.perf_counter()
            ticket.request, self._busy_since = None, None
