"""The world's link to the planner's process. Nothing that the world calls here can block.

A supervisor thread owns the process. It files each answer as it comes, and starts a new process
when the old one dies or hangs. A request that is sure to fit in the pipe is written at once, since
waking a thread is slow. Of the others, a second thread passes on the newest.
"""

import contextlib
import itertools
import os
import tempfile
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import IO, Any

from rtthink.errors import RunError
from rtthink.realtime.deploy.messages import READY, Answer, Request, Setup
from rtthink.runtime.children import PIPE_FAILURES, Child, encoded, receive, send
from rtthink.runtime.gpus import VISIBLE

_RESTART_PAUSE = 0.2
_LOG_BYTES = 2**15
_TRACEBACKS = ("Traceback (most recent call last)", "Fatal Python error")
_PIPE_BYTES = 4096  # that any pipe holds


@dataclass(slots=True)
class Ticket:
    """A request, and in time its answers. Times are on `time.perf_counter`."""

    serial: int
    began: float  # when its state was seen
    deadline: float
    answer: Answer | None = None  # the latest
    arrived: float | None = None  # the first


class PlannerLink:
    """Entering it starts the process and waits until it has compiled; leaving ends it."""

    def __init__(self, setup: Setup, patience: float, gpu: str | None = None) -> None:
        """`setup` is the process's first message. One plan may take `patience` seconds."""
        self._setup = setup
        self._patience = patience
        self._environment = {} if gpu is None else {VISIBLE: gpu}
        self._changed = threading.Condition()
        self._waiting: tuple[Ticket, bytes] | None = None
        self._free_pipe: int | None = None  # unless it is closed, or the thread is writing
        self._sent = deque[Ticket]()
        self._serials = itertools.count()
        self._busy_since: float | None = None
        self._process: Child | None = None
        self._closed = False
        self._failure = ""
        self._started = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        self._overdue = False
        self.causes: list[str] = []  # why each process that was replaced had ended

    def __enter__(self) -> "PlannerLink":
        self._supervisor.start()
        try:
            self._started.wait()
            if self._failure:
                raise RunError(f"The planner's process did not start. {self._failure}")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            if self._process is not None:
                self._process.stop()
        self._supervisor.join()

    @property
    def pid(self) -> int | None:
        """The ID of the planner's current process."""
        return None if self._process is None else self._process.pid

    @property
    def restarts(self) -> int:
        """How often the process has ended, and been started again."""
        return len(self.causes)

    def submit(self, request: Request, began: float) -> Ticket:
        """Ask for a plan. It takes the place of any request that has not been sent."""
        ticket = Ticket(next(self._serials), began, request.deadline)
        message = encoded((ticket.serial, request))
        with self._changed:
            if self._busy_since and time.perf_counter() - self._busy_since > self._patience:
                self._overdue = True
                self._kill()
            fits = (len(self._sent) + 1) * len(message) <= _PIPE_BYTES
            if fits and self._free_pipe is not None and not self._waiting:
                self._note_sent(ticket)
                with contextlib.suppress(OSError):
                    send(self._free_pipe, message)
            else:
                self._waiting = ticket, message
                self._changed.notify_all()
        return ticket

    def answer_in_time(self, ticket: Ticket) -> Answer | None:
        """The latest answer to that request, which the world asks for at its deadline."""
        return ticket.answer

    def _note_sent(self, ticket: Ticket) -> None:
        self._busy_since = self._busy_since or time.perf_counter()
        self._sent.append(ticket)

    def _kill(self) -> None:
        if self._process is not None:
            self._process.kill()

    def _supervise(self) -> None:
        try:
            while not self._closed:
                with tempfile.TemporaryFile() as log:
                    status = self._run_process(log)
                    cause = self._cause(log, status)
                if not self._started.is_set():
                    self._failure = cause
                    return
                if not self._closed:
                    self.causes.append(cause)
                    time.sleep(_RESTART_PAUSE)
        except OSError as error:
            self._failure = str(error)
        finally:
            self._started.set()

    def _run_process(self, log: IO[bytes]) -> int:
        """Its exit status."""
        process = Child("rtthink.realtime.deploy.worker", self._environment, log)
        with contextlib.suppress(*PIPE_FAILURES), contextlib.closing(process):
            with self._changed:
                self._process = process
                self._busy_since = None
                self._overdue = False
            if not self._closed:
                self._converse(process)
        return process.status

    def _cause(self, log: IO[bytes], status: int) -> str:
        """Its last traceback, or else all that is known."""
        if self._overdue:
            return f"It gave no answer in {self._patience:.3g} s."
        log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
        text = log.read().decode(errors="replace")
        if (start := max(map(text.rfind, _TRACEBACKS))) >= 0:
            return text[start:].strip()
        ending = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
        return " ".join([f"It {ending}.", *text.strip().splitlines()[-1:]])

    def _converse(self, process: Child) -> None:
        requests = process.requests
        answers = process.answers
        send(requests, encoded(self._setup))
        if receive(answers) == READY:
            self._started.set()
        ended = threading.Event()
        writer = threading.Thread(target=self._write, args=(requests, ended), daemon=True)
        writer.start()
        try:
            while True:
                self._file(*receive(answers))
        finally:
            process.kill()
            ended.set()
            with self._changed:
                self._changed.notify_all()
            writer.join()
            with self._changed:
                self._free_pipe = None

    def _file(self, serial: int, answer: Answer | None) -> None:
        while self._sent[0].serial < serial:
            self._sent.popleft()
        ticket = self._sent[0]
        self._busy_since = None
        if answer is not None:
            ticket.answer = answer
            ticket.arrived = ticket.arrived or time.perf_counter()

    def _write(self, requests: int, ended: threading.Event) -> None:
        with contextlib.suppress(*PIPE_FAILURES):
            while True:
                with self._changed:
                    self._free_pipe = requests
                    self._changed.wait_for(lambda: ended.is_set() or self._waiting)
                    if ended.is_set() or self._waiting is None:
                        return
                    ticket, message = self._waiting
                    self._waiting = None
                    self._free_pipe = None
                    self._note_sent(ticket)
                send(requests, message)
