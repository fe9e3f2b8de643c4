"""Which processes train together: from flags, or from SLURM's environment."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from rtthink.errors import InputError

_FIRST_PORT = 20_000
_PORTS = 10_000


class Cluster(NamedTuple):
    """This process among the others."""

    coordinator: str  # HOST:PORT of process 0
    processes: int
    number: int
    machines: int | None = None  # if a scheduler says


def find_cluster(
    coordinator: str | None, processes: int | None, index: int | None, environ: Mapping[str, str]
) -> Cluster | None:
    """This process's cluster, or None if it is alone.

    Flags win over SLURM, so `--processes 1` opts out of it.
    """
    machines = None
    if processes is None and index is None and int(environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        processes = int(environ["SLURM_STEP_NUM_TASKS"])
        index = int(environ["SLURM_PROCID"])
        port = _FIRST_PORT + int(environ["SLURM_JOB_ID"]) % _PORTS
        coordinator = coordinator or f"{_first_host(environ['SLURM_STEP_NODELIST'])}:{port}"
        machines = int(environ.get("SLURM_STEP_NUM_NODES", 0)) or None
    if processes == 1 or (coordinator, processes, index) == (None, None, None):
        return None
    if coordinator is None or processes is None or index is None:
        raise InputError("Give --coordinator, --processes and --process-id together.")
    if not 0 <= index < processes:
        raise InputError(f"--process-id counts from 0, and must be below --processes {processes}.")
    host, _, port_text = coordinator.rpartition(":")
    if not (host and port_text.isdecimal() and 0 < int(port_text) < 2**16):
        raise InputError(f"--coordinator takes HOST:PORT, such as node1:7300, not '{coordinator}'.")
    return Cluster(coordinator, processes, index, machines)


def _first_host(nodes: str) -> str:
    """`gpu[07-09,12],login1` gives `gpu07`."""
    return re.sub(r"\[(\d+)[^\]]*\]", r"\1", nodes).partition(",")[0]
