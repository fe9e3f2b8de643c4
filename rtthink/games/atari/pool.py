"""Emulators on every core. ALE holds Python's lock, so each needs a process of its own."""

import atexit
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rtthink.errors import RunError
from rtthink.games.atari import console
from rtthink.games.atari.console import Console, Outcome, Request
from rtthink.runtime.limits import usable_cores

_MOST_PROCESSES = 32
_WORTH_SHARING = 4  # requests for each further process


class _Process:
    def __init__(self, rom: str) -> None:
        command = [sys.executable, "-P", console.__file__, rom]
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        atexit.register(self._child.communicate)

    def send(self, requests: Sequence[Request]) -> None:
        assert self._child.stdin is not None
        pickle.dump(requests, self._child.stdin)
        self._child.stdin.flush()

    def receive(self) -> list[Outcome]:
        assert self._child.stdout is not None
        return [Outcome(*fields) for fields in pickle.load(self._child.stdout)]


class Pool:
    """Any thread may call it. Processes start when they are first needed."""

    def __init__(self, rom: str) -> None:
        self.console, self._rom, self._lock = Console(rom), rom, threading.Lock()
        self._idle: queue.LifoQueue[_Process | None] = queue.LifoQueue()
        self._size = min(usable_cores(), _MOST_PROCESSES)
        for _ in range(self._size):
            self._idle.put(None)

    def play(self, requests: Sequence[Request]) -> list[Outcome]:
        """Each request's outcome. Equal requests, as early in a search, are played once."""
        distinct = list(dict.fromkeys(requests))
        if self._size > 1 and distinct:
            outcomes = self._share(distinct)
        else:
            with self._lock:
                outcomes = [self.console.play(*request) for request in distinct]
        known = dict(zip(distinct, outcomes, strict=True))
        return [known[request] for request in requests]

    def screen(self, snapshot: bytes) -> np.ndarray:
        """What the television shows, as RGB."""
        with self._lock:
            return self.console.screen(snapshot)

    def _share(self, requests: list[Request]) -> list[Outcome]:
        slots = [self._idle.get()]
        with suppress(queue.Empty):
            while len(slots) < len(requests) // _WORTH_SHARING:
                slots.append(self._idle.get_nowait())
        kept: Sequence[_Process | None] = [None] * len(slots)  # a broken exchange is not resumed
        try:
            processes = [slot or _Process(self._rom) for slot in slots]
            size = -(-len(requests) // len(processes))
            for index, process in enumerate(processes):
                process.send(requests[index * size : (index + 1) * size])
            outcomes = [outcome for process in processes for outcome in process.receive()]
            kept = processes
            return outcomes
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise RunError("An Atari emulator's process ended unexpectedly.") from None
        finally:
            for slot in kept:
                self._idle.put(slot)
