"""What a container or a scheduler allows this process: control groups of either version."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

ROOT = Path("/")


@cache
def usable_cores() -> int:
    """The cores that this process may run on, or as many as its quota of CPU time pays for."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for quota, period in (
        *_read("cpu", "cpu.max"),
        *_read("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ):
        if quota > 0:
            cores = min(cores, math.ceil(quota / period))
    return cores


def memory_limit() -> float:
    """This process's limit of memory, in bytes; infinite if there is none."""
    found = (*_read("memory", "memory.max"), *_read("memory", "memory.limit_in_bytes"))
    return min((limit for [limit] in found), default=math.inf)


def _read(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in those files, for this process's group and for each group above it."""
    mount = ROOT / "sys/fs/cgroup"
    groups = ["0::/"]
    with suppress(OSError):
        groups += (ROOT / "proc/self/cgroup").read_text().splitlines()
    for group in groups:
        _, controllers, place = group.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        cgroup = Path(place.lstrip("/"))
        for folder in (cgroup, *cgroup.parents):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                texts = [(mount / controllers / folder / name).read_text() for name in names]
                yield [int(word) for text in texts for word in text.split()]


def numba_can_cache() -> bool:
    """numba refuses to cache if neither this package nor the user's home is writable."""
    from numba import njit  # noqa: PLC0415 - it is slow to import, and few callers need it

    try:
        njit(cache=True)(numba_can_cache)
    except RuntimeError:
        return False
    return True
