"""Searching in the world's own process, where a frame is too short to wake another."""

import itertools
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rtthink.planner.frozen import Planner
from rtthink.realtime.deploy.link import Ticket
from rtthink.realtime.deploy.messages import Answer, Request, Setup
from rtthink.realtime.deploy.searches import compiled_search


class LocalLink:
    """A `PlannerLink` within this process.

    A search of one frame is made at once, and a longer one in a thread.
    """

    pid = None
    restarts = 0
    causes: tuple[str, ...] = ()

    def __init__(self, planner: Planner, setup: Setup) -> None:
        self._search = compiled_search(planner, setup)
        self._options = setup.options
        self._serials = itertools.count()
        self._thread = ThreadPoolExecutor(1)
        self._long_search: Future[None] | None = None
        self._in_time: tuple[Ticket, Answer] | None = None
        self._is_behind = False

    def __enter__(self) -> "LocalLink":
        return self

    def __exit__(self, *_: Any) -> None:
        self._thread.shutdown(cancel_futures=True)

    def submit(self, request: Request, began: float) -> Ticket:
        """Ask for a plan."""
        ticket = Ticket(next(self._serials), began, request.deadline)
        if self._long_search is not None and self._long_search.done():
            self._long_search.result()  # which raises what the search did
        if time.perf_counter() > request.deadline:
            self._is_behind = True
        elif self._options and self._options[request.option].frames > 1:
            self._long_search = self._thread.submit(self._answer, request, ticket)
        else:
            played = None if self._is_behind else request.played
            self._is_behind = False
            self._answer(request._replace(played=played, overrun=0.0), ticket)
        return ticket

    def answer_in_time(self, ticket: Ticket) -> Answer | None:
        """The last that came before its deadline. A later one is here too, but does not count."""
        latest = self._in_time
        return latest[1] if latest is not None and latest[0] is ticket else None

    def _answer(self, request: Request, ticket: Ticket) -> None:
        for answer in self._search(request):
            now = time.perf_counter()
            if now <= request.deadline:
                self._in_time = ticket, answer
            ticket.answer = answer
            ticket.arrived = ticket.arrived or now
