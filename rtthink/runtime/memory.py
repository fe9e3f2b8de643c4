"""Refusing work that would not fit, before any of it is allocated."""

from pathlib import Path
from typing import Any

import jax
import psutil

from rtthink.errors import InputError

_USABLE_SHARE = 0.6
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def size_of(tree: Any) -> int:
    """The bytes of a pytree of arrays or of their shapes."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise an InputError unless `needed` bytes fit comfortably."""
    limit = _USABLE_SHARE * _capacity()
    if needed > limit:
        raise InputError(
            f"{what} would need {needed / 2**30:,.1f} GiB of memory, and the limit here is "
            f"{limit / 2**30:,.1f} GiB. {remedy}"
        )


def _capacity() -> int:
    devices = jax.local_devices()
    if devices[0].platform != "cpu" and (stats := devices[0].memory_stats()):
        return int(stats["bytes_limit"]) * jax.device_count()
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return total
