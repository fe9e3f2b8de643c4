"""A process of the pool. It makes a simulator, and calls its methods until stdin closes."""

import gc
from contextlib import suppress

from rtthink.errors import USERS_FAILURES, brief
from rtthink.runtime.children import PIPE_FAILURES, attach, before_ending, encoded, receive, send

_YOUNG_OBJECTS = 50_000  # kept positions are many, and the collector would keep looking at them


def serve() -> None:
    """Answer requests until stdin closes: with a result and None, or None and what went wrong."""
    inbox, outbox = attach()
    try:
        simulator = receive(inbox)()
    except USERS_FAILURES:  # such as a game that only the parent has registered
        return
    if hasattr(simulator, "close"):
        before_ending(simulator.close)
    gc.set_threshold(_YOUNG_OBJECTS)
    answer: tuple[object, str | None] = None, None
    with suppress(*PIPE_FAILURES):
        while True:
            send(outbox, encoded(answer))
            method, requests = receive(inbox)
            try:
                answer = getattr(simulator, method)(requests), None
            except USERS_FAILURES as error:
                answer = None, brief(error)


if __name__ == "__main__":
    serve()
