"""The planner's process. It reads requests on stdin, and writes answers to stdout."""

import faulthandler
import gc
import math
import os
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any

import jax
import numpy as np

from rtthink.games.faults import require_sound
from rtthink.models.dynamics import state_like
from rtthink.planner.frozen import Planner
from rtthink.planner.replay.stand_in import spec_for_stand_in
from rtthink.planner.thinking.thinker import Thinker
from rtthink.realtime.deploy.messages import READY, Answer, Request, Setup
from rtthink.runtime.children import attach, encoded, receive, send
from rtthink.runtime.setup import configure
from rtthink.search.kept.packing import unpack_on_host
from rtthink.worlds.live_game import LiveGame

Search = Callable[[Request], Iterator[Answer]]
_REHEARSED = 16  # simulations: enough to compile a search
_LONGEST_SLICE = 0.01  # seconds between a continuous agent's answers
_PONDERING_SLICE = 0.001  # the next frame may come at any moment


def _committed(planner: Planner, setup: Setup) -> Search:
    def search(request: Request) -> Iterator[Answer]:
        began = time.perf_counter()
        option = setup.options[request.option]
        assert request.shown is not None
        state = unpack_on_host(request.shown.state, state_like(planner.model.game))
        [action] = np.asarray(planner.plan_alike(state, request.key, option, request.budget))
        evaluations = planner.evaluations(option._replace(simulations=request.budget))
        yield Answer(int(action), evaluations, time.perf_counter() - began)

    return search


def _continuous(planner: Planner, setup: Setup) -> Search:
    stopper = setup.stopper
    thinker = Thinker(
        planner, setup.nodes, stopper and stopper._replace(params=jax.device_put(stopper.params))
    )

    def search(request: Request) -> Iterator[Answer]:
        if request.first:
            thinker.begin()
        began = time.perf_counter()
        line = None
        thinker.played = request.played
        if request.shown is not None:
            thinker.see_packed(np.frombuffer(request.shown.state, np.uint8)[None], request.key)
        longest = _PONDERING_SLICE if request.shown is None else _LONGEST_SLICE
        thoughts = thinker.thoughts(request.budget, request.deadline + request.overrun, longest)
        for count, thought in enumerate(thoughts):
            if setup.lines and count and (line is None or line.actions[:1] != [thought.action]):
                line = thinker.line()
            seconds = time.perf_counter() - began
            yield Answer(thought.action, thought.evaluations, seconds, request.played is None, line)

    return search


def _of_copies(search: Search, game: LiveGame, lifetime: int) -> Search:
    held = deque[np.ndarray](maxlen=lifetime + 1)  # a kept tree grows from an earlier frame's

    def adopting(request: Request) -> Iterator[Answer]:
        if request.shown is not None and request.shown.held is not None:
            held.append(request.shown.held)
            game.adopt(request.shown.held)
        for answer in search(request):
            require_sound(game, ())
            yield answer

    return adopting


def _serve(outbox: int, inbox: "SimpleQueue[Any]") -> None:
    setup = inbox.get()
    key = np.zeros((1, 2), np.uint32)
    spec = setup.spec if setup.spaces is None else spec_for_stand_in(setup.spec, setup.spaces)
    planner = Planner.of(spec, setup.weights)
    search = (_continuous if setup.nodes else _committed)(planner, setup)
    if isinstance(game := planner.model.game, LiveGame):
        search = _of_copies(search, game, planner.spec.continuous.lifetime)
    sizes = [min(option.simulations, _REHEARSED) for option in setup.options] or [_REHEARSED] * 2
    for index, size in enumerate(sizes):
        list(search(Request(setup.example, key, math.inf, size, index)))
    gc.freeze()  # a full collection of JAX's objects would outlast a frame
    send(outbox, encoded(READY))
    last = None
    while True:
        serial, request = inbox.get()
        if not inbox.empty() or time.perf_counter() > request.deadline:
            send(outbox, encoded((serial, None)))
            continue
        played = request.played if last == serial - 1 else None
        last = serial
        for answer in search(request._replace(played=played)):
            send(outbox, encoded((serial, answer)))
            if not inbox.empty():
                break


def _listen(pipe: int, inbox: "SimpleQueue[Any]") -> None:
    """A thread reads the requests, since not every system can ask a pipe whether one waits."""
    try:
        while True:
            inbox.put(receive(pipe))
    except EOFError:
        os._exit(0)
    except Exception:  # such as a class that cannot be unpickled here
        traceback.print_exc()
        os._exit(1)


def main() -> None:
    """Serve until the parent ends."""
    configure()
    faulthandler.enable()  # a crash in compiled code then says where it was
    requests, outbox = attach()
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    _serve(outbox, inbox)


if __name__ == "__main__":
    main()
