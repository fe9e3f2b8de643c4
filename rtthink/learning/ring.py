"""Ring buffers: pytrees of arrays, in which new rows take the place of the oldest."""

from typing import Any

import jax
import numpy as np
from jax import Array

from rtthink.runtime import lanes


def appended(ring: Any, written: int, new: Any) -> Any:
    """On the host: a copy of the ring with the `new` rows, after the `written` so far."""
    ring = jax.tree.map(np.array, ring)
    lanes.put(ring, (written + np.arange(lanes.lane_count(new))) % lanes.lane_count(ring), new)
    return ring


def overwritten(rings: Any, place: Array, new: Any) -> Any:
    """In a compiled program: each game's ring [B, T, ...] with its `new` steps from `place` on."""
    return jax.tree.map(
        lambda ring, steps: jax.lax.dynamic_update_slice_in_dim(ring, steps, place, 1), rings, new
    )
