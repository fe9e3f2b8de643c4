"""The planner's process. It reads requests on stdin, and writes answers to stdout."""

import faulthandler
import gc
import os
import threading
import time
import traceback
from queue import SimpleQueue
from typing import Any

from rtthink.planner.frozen import Planner
from rtthink.realtime.deploy.messages import READY
from rtthink.realtime.deploy.searches import compiled_search
from rtthink.runtime.children import attach, before_ending, encoded, receive, send
from rtthink.runtime.setup import configure_jax


def _serve(outbox: int, inbox: "SimpleQueue[Any]") -> None:
    setup = inbox.get()
    before_ending(setup.spec.origin.close)
    search = compiled_search(Planner.of(setup.spec, setup.weights, setup.spaces), setup)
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
    configure_jax()
    faulthandler.enable()  # a crash in compiled code then says where it was
    requests, outbox = attach()
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    _serve(outbox, inbox)


if __name__ == "__main__":
    main()
