"""The planner's process. It reads requests on stdin, and writes plans to stdout.

It ends as soon as stdin closes, which happens however its parent ends. The pipes are private to
the two processes, so their messages are pickled.
"""

import gc
import os
import pickle
import queue
import sys
import threading
from typing import Any, BinaryIO

import jax
import numpy as np

from rtthink.planner.frozen import Planner
from rtthink.realtime.deploy.devices import device
from rtthink.runtime.setup import configure

READY = "ready"


def send(pipe: Any, message: Any) -> None:
    """Write one message."""
    pickle.dump(message, pipe)
    pipe.flush()


def _listen(pipe: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _serve(outbox: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    spec, weights, options, gpu, (leaves, key) = inbox.get()
    with jax.default_device(device(gpu)):
        planner = Planner.of(spec, weights)
        # A state comes as its arrays, since a user's class may not unpickle here.
        shape = jax.tree.structure(jax.eval_shape(planner.model.game.reset, key[0]))
        for index in range(len(options)):
            planner.plan(jax.tree.unflatten(shape, leaves), key, options, np.array([index]))
        gc.freeze()  # a full collection of JAX's objects would outlast a frame
        send(outbox, READY)
        while True:
            leaves, key, chosen = inbox.get()
            send(
                outbox,
                int(planner.plan(jax.tree.unflatten(shape, leaves), key, options, chosen)[0]),
            )


def main() -> None:
    """Serve until stdin closes."""
    configure()
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's stray print must not enter the messages
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    _serve(outbox, inbox)


if __name__ == "__main__":
    main()
