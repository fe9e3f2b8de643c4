"""Refusing work that would not fit, before any of it is allocated."""

from typing import Any, Literal

import jax
import psutil

from rtthink.errors import InputError
from rtthink.runtime.limits import memory_limit

_HOST_SHARE = 0.6
_DEVICE_SHARE = 0.9  # of XLA's own limit, which already leaves a quarter of the card

Place = Literal["host", "device", "devices"]


def size_of(tree: Any) -> int:
    """The bytes of a pytree of arrays or of their shapes."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def require_memory(needed: float, what: str, remedy: str, place: Place = "devices") -> None:
    """Raise an InputError unless `needed` bytes fit comfortably: by default, over all devices."""
    if needed > (limit := _capacity(place)):
        raise InputError(
            f"{what} would need {needed / 2**30:,.1f} GiB of memory, and the limit here is "
            f"{limit / 2**30:,.1f} GiB. {remedy}"
        )


def _capacity(place: Place) -> float:
    first = jax.local_devices()[0]
    if place != "host" and first.platform != "cpu" and (stats := first.memory_stats()):
        count = jax.device_count() if place == "devices" else 1
        return _DEVICE_SHARE * int(stats["bytes_limit"]) * count
    return _HOST_SHARE * min(int(psutil.virtual_memory().total), memory_limit())
