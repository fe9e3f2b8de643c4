"""Running a training iteration on several devices, each with a share of the games.

Every game has its own random stream and gives an equal share of each minibatch, so the device
count changes the result only by rounding.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from rtthink.errors import InputError
from rtthink.runtime import hosts
from rtthink.runtime.compiling import jit
from rtthink.training.learner import Groups

AXIS = "games"
SHARED: Any = PartitionSpec()
SPLIT: Any = PartitionSpec(AXIS)

Iteration = Callable[[Groups, Array], tuple[Groups, dict[str, Array]]]


class Parallel:
    """An iteration, compiled to run on several devices.

    `layout` marks each part of the state as `SHARED` or `SPLIT`. Other groups pass through.
    """

    def __init__(self, iteration: Iteration, layout: Groups, most: int | None, games: int) -> None:
        self.mesh = Mesh(np.array(_devices(most, games)), (AXIS,))
        self._placement = jax.tree.map(lambda part: NamedSharding(self.mesh, part), layout)
        parts = (layout, SHARED)
        sharded = jax.shard_map(
            iteration, mesh=self.mesh, in_specs=parts, out_specs=parts, check_vma=False
        )
        self.compiled = jit(sharded, donate_argnums=0)

    def __call__(self, state: Groups, iteration: int) -> tuple[Groups, dict[str, Any]]:
        placed = jax.tree.map(
            _place, self._placement, {group: state[group] for group in self._placement}
        )
        after, figures = self.compiled(placed, np.int32(iteration))
        return state | after, jax.device_get(figures)


def _place(sharding: NamedSharding, tree: Any) -> Any:
    """Each process takes its own part. `device_put` would need them all to have as many devices."""

    def put(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array) and not leaf.is_fully_addressable:
            return jax.device_put(leaf, sharding)
        return jax.make_array_from_callback(np.shape(leaf), sharding, np.array(leaf).__getitem__)

    return jax.tree.map(put, tree) if hosts.count() > 1 else jax.device_put(tree, sharding)


def game_keys(key: Any, iteration: Array, count: int) -> Array:
    """Two keys for each of this device's games, [count, 2, 2]."""
    games = jax.lax.axis_index(AXIS) * count + jnp.arange(count)
    key = jax.random.fold_in(key, iteration + 2)  # the first state splits off 0 and 1
    return jax.vmap(lambda game: jax.random.split(jax.random.fold_in(key, game)))(games)


def _devices(most: int | None, games: int) -> list[Any]:
    """The most devices that share the games evenly, with as many from each process."""
    processes = range(hosts.count())
    by_process = [
        [device for device in jax.devices() if device.process_index == i] for i in processes
    ]
    fewest = min(map(len, by_process))
    if (wanted := most or fewest) > fewest:
        raise InputError(f"run.devices is {wanted}, and there are {fewest} here. Lower it.")
    if games % len(by_process):
        raise InputError(
            f"{games} games cannot be shared evenly among {len(by_process)} processes. "
            "Change either."
        )
    each = max(n for n in range(1, wanted + 1) if games % (n * len(by_process)) == 0)
    return [device for devices in by_process for device in devices[:each]]
