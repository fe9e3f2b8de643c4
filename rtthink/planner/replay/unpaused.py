"""Playing a world that keeps its own time. A thread plays on, whatever the learner is doing."""

import threading
from queue import SimpleQueue

import numpy as np

from rtthink.planner.replay.collector import Collected, Collector, Orders
from rtthink.runtime.responsive import responsive


class Unpaused:
    """A `Collector` that plays on in a thread.

    So a stretch may have been played by the orders of an earlier call.
    """

    def __init__(self, collector: Collector) -> None:
        self.world = collector.world
        self._collector = collector
        self._stretches = SimpleQueue[Collected | BaseException]()
        self._thread: threading.Thread | None = None
        self._closed = threading.Event()

    @property
    def is_ahead(self) -> bool:
        """Whether play is waiting to be learnt from."""
        return not self._stretches.empty()

    def collect(self, orders: Orders, draw: np.random.Generator) -> Collected:
        """The next stretch of play."""
        self._orders = orders
        if self._thread is None:
            self._thread = threading.Thread(target=self._play, args=draw.spawn(1), daemon=True)
            self._thread.start()
        if isinstance(stretch := self._stretches.get(), BaseException):
            raise stretch
        return stretch

    def close(self) -> None:
        """Stop playing, and close the world."""
        self._closed.set()
        if self._thread is not None:
            self._thread.join(2 * self._orders.seconds)
        self._collector.close()

    def _play(self, draw: np.random.Generator) -> None:
        try:
            with responsive():
                while not self._closed.is_set():
                    self._stretches.put(self._collector.collect(self._orders, draw))
        except BaseException as error:  # it is raised again in the learner's thread
            self._stretches.put(error)
