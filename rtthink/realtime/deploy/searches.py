"""The searches that answer the world's requests."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator

import jax
import numpy as np

from rtthink.games.faults import require_sound
from rtthink.games.protocol import Game
from rtthink.models.dynamics import state_like
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.session import Session
from rtthink.realtime.deploy.messages import Answer, Request, Setup
from rtthink.search.kept.packing import unpack_on_host
from rtthink.worlds.environment import environment_of

Search = Callable[[Request], Iterator[Answer]]
_REHEARSED = 16  # simulations: enough to compile a search
_LONGEST_SLICE = 0.01  # seconds between a continuous agent's answers
_PONDERING_SLICE = 0.001  # the next frame may come at any moment


def compiled_search(planner: Planner, setup: Setup) -> Search:
    """The search that `setup` asks for.

    It has been run once, so that it is quick from the start.
    """
    search = (_continuous if setup.nodes else _committed)(planner, setup)
    search = _adopting(search, planner.game, planner.spec.continuous.lifetime)
    key = np.zeros((1, 2), np.uint32)
    sizes = [min(option.simulations, _REHEARSED) for option in setup.options] or [_REHEARSED] * 2
    for index, size in enumerate(sizes):
        list(search(Request(setup.example, key, math.inf, size, index)))
    return search


def _committed(planner: Planner, setup: Setup) -> Search:
    def search(request: Request) -> Iterator[Answer]:
        began = time.perf_counter()
        option = setup.options[request.option]
        assert request.shown is not None
        state = unpack_on_host(request.shown.state, state_like(planner.game))
        [action] = np.asarray(planner.plan_alike(state, request.key, option, request.budget))
        evaluations = planner.evaluations(option._replace(simulations=request.budget))
        yield Answer(int(action), evaluations, time.perf_counter() - began)

    return search


def _continuous(planner: Planner, setup: Setup) -> Search:
    stopper = setup.stopper
    stopper = stopper and stopper._replace(params=jax.device_put(stopper.params))
    session = Session(planner, None, stopper, nodes=setup.nodes)

    def search(request: Request) -> Iterator[Answer]:
        if request.first:
            session.begin()
        began = time.perf_counter()
        line = None
        session.played = request.played
        if request.shown is not None:
            session.see_packed(np.frombuffer(request.shown.state, np.uint8)[None], request.key)
        longest = _PONDERING_SLICE if request.shown is None else _LONGEST_SLICE
        deadline = request.deadline + request.overrun
        thoughts = session.thoughts(deadline, longest, budget=request.budget)
        for count, thought in enumerate(thoughts):
            if setup.lines and count and (line is None or line.actions[:1] != [thought.action]):
                line = session.line()
            seconds = time.perf_counter() - began
            yield Answer(thought.action, thought.evaluations, seconds, request.played is None, line)

    return search


def _adopting(search: Search, game: Game, lifetime: int) -> Search:
    """The same search, which first takes up any copy of the world that comes with a request."""
    held = deque[np.ndarray](maxlen=lifetime + 1)  # a kept tree grows from an earlier frame's

    def adopting(request: Request) -> Iterator[Answer]:
        if request.shown is not None and request.shown.held is not None:
            held.append(request.shown.held)
            environment_of(game).adopt(request.shown.held)
        for answer in search(request):
            require_sound(game, ())
            yield answer

    return adopting
