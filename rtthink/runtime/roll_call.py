"""The first meeting of processes that will train together, before any of them starts JAX."""

import json
import socket
import time
from contextlib import ExitStack, suppress

from rtthink.errors import RunError

_RETRY_SECONDS = 0.1
_LONGEST_LINE = 4096
_GREETING_SECONDS = 5.0


def roll_call(coordinator: str, processes: int, rank: int, text: str, seconds: float) -> list[str]:
    """Each process's `text`, by rank. Process 0 gathers them, and then frees its address."""
    host, _, port = coordinator.rpartition(":")
    address = host.strip("[]"), int(port)
    deadline = time.monotonic() + seconds
    try:
        if rank == 0:
            return _gather(address, processes, text, deadline)
        return _report(address, rank, text, deadline)
    except (OSError, ValueError) as error:
        raise RunError(
            f"The {processes} processes did not all meet at {coordinator} ({error}). Start each "
            "with the same --coordinator and --processes, and its own --process-id."
        ) from None


def _gather(address: tuple[str, int], processes: int, text: str, deadline: float) -> list[str]:
    texts = {0: text}
    family, *_, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
    with ExitStack() as stack:
        members = []
        with socket.create_server(place, family=family, backlog=processes) as server:
            while len(texts) < processes:
                server.settimeout(_left(deadline))
                member = stack.enter_context(server.accept()[0])
                member.settimeout(_GREETING_SECONDS)
                with suppress(OSError, ValueError, TypeError):  # a caller that is none of ours
                    rank, theirs = json.loads(member.makefile("rb").readline(_LONGEST_LINE))
                    if rank in range(1, processes):
                        texts[rank] = str(theirs)
                        members.append(member)
        everyones = [texts[rank] for rank in range(processes)]
        for member in members:
            member.sendall(json.dumps(everyones).encode() + b"\n")
    return everyones


def _report(address: tuple[str, int], rank: int, text: str, deadline: float) -> list[str]:
    while True:
        try:
            connection = socket.create_connection(address, _left(deadline))
            break
        except OSError:  # process 0 may have yet to start
            if time.monotonic() > deadline:
                raise
            time.sleep(_RETRY_SECONDS)
    with connection:
        connection.sendall(json.dumps([rank, text]).encode() + b"\n")
        return list(json.loads(connection.makefile("rb").readline()))


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), _RETRY_SECONDS)
