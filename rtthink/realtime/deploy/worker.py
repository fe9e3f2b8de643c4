"""The planner's process. It reads requests on stdin, and writes answers to stdout.

It ends as soon as stdin closes, which happens however its parent ends.
"""

import gc
import math
import os
import select
import threading
import time
from collections.abc import Callable, Iterator

import jax
import numpy as np

from rtthink.planner.frozen import Planner
from rtthink.realtime.continuous.kernels import state_like
from rtthink.realtime.continuous.thinker import Thinker
from rtthink.realtime.deploy.messages import READY, Answer, Request, Setup, encoded, receive, send
from rtthink.runtime.setup import configure
from rtthink.search.kept.packing import unpack_on_host

Search = Callable[[Request], Iterator[Answer]]
_REHEARSED = 16  # simulations: enough to compile a search
_LONGEST_SLICE = 0.01  # seconds between a continuous agent's answers


def _committed(planner: Planner, setup: Setup) -> Search:
    def search(request: Request) -> Iterator[Answer]:
        began, option = time.perf_counter(), setup.options[request.option]
        state = unpack_on_host(request.state, state_like(planner.model.game))
        [action] = np.asarray(planner.plan_alike(state, request.key, option, request.budget))
        evaluations = option._replace(simulations=request.budget).planning_evaluations
        yield Answer(int(action), evaluations, time.perf_counter() - began)

    return search


def _continuous(planner: Planner, setup: Setup) -> Search:
    own = setup.stopper
    thinker = Thinker(planner, setup.nodes, own and own._replace(params=jax.device_put(own.params)))

    def search(request: Request) -> Iterator[Answer]:
        if request.first:
            thinker.begin()
        began, line, thinker.played = time.perf_counter(), None, request.played
        thinker.see_packed(np.frombuffer(request.state, np.uint8)[None], request.key)
        thoughts = thinker.thoughts(request.budget, request.deadline + request.lag, _LONGEST_SLICE)
        for count, thought in enumerate(thoughts):
            if setup.lines and count and (line is None or line.actions[:1] != [thought.action]):
                line = thinker.line()
            seconds = time.perf_counter() - began
            yield Answer(thought.action, thought.evaluations, seconds, request.played is None, line)

    return search


def _serve(outbox: int, inbox: int) -> None:
    setup, key = receive(inbox), np.zeros((1, 2), np.uint32)
    search = (_continuous if setup.nodes else _committed)(
        Planner.of(setup.spec, setup.weights), setup
    )
    sizes = [min(option.simulations, _REHEARSED) for option in setup.options] or [_REHEARSED] * 2
    for index, size in enumerate(sizes):
        list(search(Request(setup.example, key, math.inf, size, index)))
    gc.freeze()  # a full collection of JAX's objects would outlast a frame
    send(outbox, encoded(READY))
    last, later = None, select.poll()
    later.register(inbox, select.POLLIN)
    while True:
        serial, request = receive(inbox)
        if later.poll(0) or time.perf_counter() > request.deadline:
            send(outbox, encoded((serial, None)))
            continue
        played, last = request.played if last == serial - 1 else None, serial
        for answer in search(request._replace(played=played)):
            send(outbox, encoded((serial, answer)))
            if later.poll(0):
                break


def _end_with(pipe: int) -> None:
    closed = select.poll()
    closed.register(pipe, select.POLLHUP)
    closed.poll()
    os._exit(0)


def main() -> None:
    """Serve until stdin closes."""
    configure()
    outbox, inbox = os.dup(1), os.dup(0)
    os.dup2(2, 1)  # a library's stray print must not enter the messages
    threading.Thread(target=_end_with, args=(inbox,), daemon=True).start()
    _serve(outbox, inbox)


if __name__ == "__main__":
    main()
