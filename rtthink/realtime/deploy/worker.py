"""The planner's process. It reads requests on stdin, and writes answers to stdout.

It ends as soon as stdin closes, which happens however its parent ends.
"""

import gc
import math
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import jax
import numpy as np

from rtthink.games.protocol import State
from rtthink.planner.frozen import Planner
from rtthink.realtime.continuous.thinker import Thinker
from rtthink.realtime.deploy.messages import READY, Answer, Request, Setup, send
from rtthink.runtime.setup import configure

Search = Callable[[State, Request], Iterator[Answer]]
_REHEARSED = 16  # simulations: enough to compile a search
_LONGEST_SLICE = 0.01  # seconds between a continuous agent's answers


def _committed(planner: Planner, setup: Setup) -> Search:
    def search(state: State, request: Request) -> Iterator[Answer]:
        began, option = time.perf_counter(), setup.options[request.option]
        [action] = np.asarray(planner.plan_alike(state, request.key, option, request.budget))
        evaluations = option._replace(simulations=request.budget).planning_evaluations
        yield Answer(int(action), evaluations, time.perf_counter() - began)

    return search


def _continuous(planner: Planner, setup: Setup) -> Search:
    own = setup.stopper
    thinker = Thinker(planner, setup.nodes, own and own._replace(params=jax.device_put(own.params)))

    def search(state: State, request: Request) -> Iterator[Answer]:
        if request.first:
            thinker.begin()
        began, line, thinker.played = time.perf_counter(), None, request.played
        thinker.see(state, request.key)
        thoughts = thinker.thoughts(request.budget, request.deadline, _LONGEST_SLICE)
        for count, thought in enumerate(thoughts):
            if setup.lines and count and (line is None or line.actions[:1] != [thought.action]):
                line = thinker.line()
            seconds = time.perf_counter() - began
            yield Answer(thought.action, thought.evaluations, seconds, request.played is None, line)

    return search


def _serve(outbox: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    setup, key = inbox.get(), np.zeros((1, 2), np.uint32)
    planner = Planner.of(setup.spec, setup.weights)
    shape = jax.tree.structure(jax.eval_shape(planner.model.game.reset, key[0]))
    search = (_continuous if setup.nodes else _committed)(planner, setup)
    sizes = [min(option.simulations, _REHEARSED) for option in setup.options] or [_REHEARSED] * 2
    for index in range(len(sizes)):
        rehearsal = Request(setup.example, key, math.inf, sizes[index], index)
        list(search(jax.tree.unflatten(shape, setup.example), rehearsal))
    gc.freeze()  # a full collection of JAX's objects would outlast a frame
    send(outbox, READY)
    last = None
    while True:
        serial, request = inbox.get()
        if not inbox.empty() or time.perf_counter() > request.deadline:
            send(outbox, (serial, None))
            continue
        request, last = (
            request._replace(played=request.played if last == serial - 1 else None),
            serial,
        )
        for answer in search(jax.tree.unflatten(shape, request.leaves), request):
            send(outbox, (serial, answer))
            if not inbox.empty():
                break


def _listen(pipe: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)


def main() -> None:
    """Serve until stdin closes."""
    configure()
    sys.setswitchinterval(0.0001)
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's stray print must not enter the messages
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    _serve(outbox, inbox)


if __name__ == "__main__":
    main()
