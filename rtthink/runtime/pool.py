"""Simulators on every core. Each holds Python's lock as it runs, so each needs a process."""

import atexit
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from rtthink.errors import USERS_FAILURES, RunError, brief
from rtthink.runtime.children import PIPE_FAILURES, Child, encoded, receive, send
from rtthink.runtime.limits import usable_cores

_MOST_PROCESSES = 32
_WORTH_SHARING = 4  # requests for each further process


class _Slot:
    """A process, which starts when it is first needed."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.lock = threading.Lock()
        self._make = make
        self._child: Any = None
        atexit.register(self.close)

    def ready(self) -> bool:
        """Whether it has a simulator."""
        if self._child is None:
            self._child = Child("rtthink.runtime.pool_worker", {"JAX_PLATFORMS": "cpu"})
            try:
                self.send(self._make)
                self.receive()
            except PIPE_FAILURES:
                self.close()
        return self._child is not None

    def send(self, message: Any) -> None:
        send(self._child.requests, encoded(message))

    def receive(self) -> tuple[Any, str | None]:
        answer: tuple[Any, str | None] = receive(self._child.answers)
        return answer

    def close(self) -> None:
        child = self._child
        self._child = None
        if child is not None:
            child.close()


class Pool:
    """Simulators in several processes, which any thread may call.

    A simulator's method takes a list of requests.

    Work stays in this process until there is enough for several cores, and for good if other
    processes cannot make the simulator.
    """

    def __init__(self, make: Callable[[], Any], local: Any) -> None:
        """`local` is this process's simulator, and `make` gives another process its like."""
        self.local = local
        self._lock = threading.Lock()
        self._busy = False
        size = min(usable_cores(), _MOST_PROCESSES)
        self._slots = [_Slot(make) for _ in range(size)] if size > 1 else []

    def close(self) -> None:
        """End its processes."""
        for slot in self._slots:
            slot.close()

    def here(self, method: str, requests: Any) -> Any:
        """Call the method of this process's simulator."""
        with self._lock:
            try:
                return getattr(self.local, method)(requests)
            except USERS_FAILURES as error:
                raise RunError(brief(error)) from None

    def at_home(self, method: str, requests: Any, home: int) -> tuple[Any, int]:
        """Call the method in one process: number `home` if that is idle.

        It also gives the number that served.
        """
        self._busy |= self._lock.locked()
        if self._busy and (slots := self._slots):
            with self._held(slots, home, 1) as [index]:
                if answers := self._exchange([slots[index]], method, [requests]):
                    return answers[0], index
        return self.here(method, requests), home

    def shared(self, method: str, requests: Sequence[Any]) -> list[Any]:
        """A result for each request, from as many idle processes as are worth it."""
        if (slots := self._slots) and requests:
            with self._held(slots, 0, max(len(requests) // _WORTH_SHARING, 1)) as held:
                size = -(-len(requests) // len(held))
                parts = [requests[place * size : (place + 1) * size] for place in range(len(held))]
                if answers := self._exchange([slots[index] for index in held], method, parts):
                    return [result for part in answers for result in part]
        return list(self.here(method, requests))

    @contextmanager
    def _held(self, slots: list[_Slot], first: int, most: int) -> Iterator[list[int]]:
        held: list[int] = []
        with ExitStack() as locks:
            for index in (*range(first, len(slots)), *range(first)):
                if len(held) < most and slots[index].lock.acquire(blocking=False):
                    locks.callback(slots[index].lock.release)
                    held.append(index)
            if not held:
                locks.enter_context(slots[first].lock)
            yield held or [first]

    def _exchange(self, slots: list[_Slot], method: str, parts: Sequence[Any]) -> list[Any]:
        try:
            if not all(slot.ready() for slot in slots):
                self._slots = []
                return []
            for slot, part in zip(slots, parts, strict=True):
                slot.send((method, part))
            answers = [slot.receive() for slot in slots]
        except BaseException as error:
            for slot in slots:  # a broken exchange is not resumed
                slot.close()
            if isinstance(error, PIPE_FAILURES):
                raise RunError("A simulator's process ended unexpectedly") from None
            raise
        for _, failure in answers:
            if failure is not None:
                raise RunError(failure)
        return [result for result, _ in answers]
