"""Training in several processes. Every one runs the same program, and the first one writes.

With one process, everything here does nothing.
"""

import ctypes
import ipaddress
import os
import re
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from rtthink.errors import InputError, RunError
from rtthink.runtime.events import Listener
from rtthink.runtime.gpus import VISIBLE, visible_gpus
from rtthink.runtime.roll_call import roll_call

LOST = (
    "Lost contact with another training process. Checkpoints are kept: start every process "
    "again, with the same command, to resume."
)
_GONE = re.compile(
    "connection (closed|reset|refused)|broken pipe|timed? ?out|remote process exited", re.IGNORECASE
)
_JOIN_SECONDS = 300
_HEARTBEAT_SECONDS = 60


def join(
    coordinator: str, processes: int, rank: int, machines: int | None, listener: Listener
) -> None:
    """Wait for the others. The coordinator listens on that address and on no other."""
    if rank == 0:
        _require_own_address(coordinator, machines, listener)
    gpus = visible_gpus()
    # The processes tell each other where they are, before any has opened a GPU.
    places = roll_call(
        coordinator, processes, rank, f"{socket.gethostname()} {gpus}", _JOIN_SECONDS
    )
    if gpus:
        os.environ[VISIBLE] = ",".join(share_of(gpus, places, rank))
    # Gloo greets on descriptor 1, so Python's stdout moves to another, and stays clean for --json.
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding=sys.stdout.encoding)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    ctypes.CDLL(None).signal(signal.SIGABRT, _on_abort)
    # Its handler would swallow SIGTERM, which is how a scheduler ends a job.
    jax.config.update("jax_enable_preemption_service", False)
    # On jaxlib 0.12 a cached program can hang in its first exchange with a freshly compiled one.
    jax.config.update("jax_enable_compilation_cache", False)
    jax.distributed.initialize(
        coordinator,
        processes,
        rank,
        cluster_detection_method="deactivate",
        initialization_timeout=_JOIN_SECONDS,
        heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
        coordinator_bind_address=coordinator,
    )


def share_of(gpus: list[str], places: list[str], process: int) -> list[str]:
    """This process's part of its GPUs. `places` say where each process is, and what it sees."""
    rank = places[:process].count(places[process])
    sharing = places.count(places[process])
    if 1 < len(gpus) < sharing:  # a lone GPU may be one that a scheduler has bound to this task
        raise InputError(
            f"{sharing} processes share a machine with {len(gpus)} GPUs, and each needs its own. "
            f"Start at most {len(gpus)} there."
        )
    return gpus[rank::sharing] or gpus


def count() -> int:
    """How many processes there are."""
    return jax.process_count() if jax.distributed.is_initialized() else 1


def index() -> int:
    """This process's number. Process 0 is the one that writes."""
    return jax.process_index() if count() > 1 else 0


def everyones(values: Any) -> np.ndarray:
    """A row for each process."""
    row = np.asarray(values)
    if count() == 1:
        return row[None]
    # As bytes, since JAX would narrow 64-bit numbers.
    data = np.frombuffer(row.tobytes(), np.uint8)[None]
    # Over one device of each process, since they need not have as many.
    firsts = {device.process_index: device for device in reversed(jax.devices())}
    mesh = Mesh(np.array([firsts[process] for process in range(count())]), ("processes",))
    spread = jax.make_array_from_single_device_arrays(
        (count(), data.size),
        NamedSharding(mesh, PartitionSpec("processes")),
        [jax.device_put(data, firsts[index()])],
    )
    rows = multihost_utils.process_allgather(spread, tiled=True)
    return np.ascontiguousarray(rows).view(row.dtype).reshape(-1, *row.shape)


def firsts(tree: Any) -> Any:
    """The first process's copy, so that rounding on other hardware cannot part the replicas."""
    return tree if count() == 1 else jax.tree.map(lambda leaf: everyones(leaf)[0], tree)


def whole(tree: Any) -> Any:
    """Arrays that are spread over the processes, gathered in each."""

    def gather(leaf: Any) -> Any:
        spread = isinstance(leaf, jax.Array) and not leaf.is_fully_addressable
        return multihost_utils.process_allgather(leaf, tiled=True) if spread else leaf

    return jax.tree.map(gather, tree)


def share_rows(work: Callable[[np.ndarray], Any], costs: np.ndarray) -> Any:
    """`work(rows)` for all rows, each process doing an even share of the dear and the cheap."""
    processes = count()
    total = len(costs)
    each = -(-total // processes)
    order = np.argsort(costs, kind="stable")
    dealt = np.resize(order, (each, processes)).T
    padded = 1 << (each - 1).bit_length()  # each size of exchange is compiled
    place = np.unique(dealt, return_index=True)[1]

    def gather(leaf: np.ndarray) -> np.ndarray:
        rows = everyones(np.resize(leaf, (padded, *leaf.shape[1:])))[:, :each]
        ordered: np.ndarray = rows.reshape(-1, *leaf.shape[1:])[place]
        return ordered

    return jax.tree.map(gather, work(dealt[index()]))


@contextmanager
def watched() -> Iterator[None]:
    """Turn a broken exchange into a clear failure."""
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0][:400]
        if count() == 1 or not re.search("gloo|nccl", str(error), re.IGNORECASE):
            raise
        if _GONE.search(str(error)):
            raise RunError(f"{LOST} The cause: {cause}") from None
        raise RunError(f"An exchange between the training processes failed: {cause}") from None


@ctypes.CFUNCTYPE(None, ctypes.c_int)
def _on_abort(_: int) -> None:
    """JAX aborts if the coordinator goes, and only a C handler runs before the process ends."""
    os.write(2, f"Failed: {LOST}\n".encode())
    os._exit(1)


def _require_own_address(coordinator: str, machines: int | None, listener: Listener) -> None:
    host, _, port = coordinator.rpartition(":")
    try:
        family, *_, address = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        raise InputError(
            f"Process 0 cannot listen on {coordinator} ({error.strerror}). Give --coordinator an "
            "address of its machine, and a free port."
        ) from None
    meant = host.lower() == "localhost" or host.strip("[]") == address[0]
    if ipaddress.ip_address(address[0]).is_loopback and machines != 1 and (machines or not meant):
        problem = (
            f"Here {host} stands for {address[0]}, which no other machine can reach. Give "
            "--coordinator this machine's network address, or mend its line in /etc/hosts."
        )
        if machines:
            raise InputError(problem)
        listener.notice(f"Warning, unless every process is on this machine: {problem}")
