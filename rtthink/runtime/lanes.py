"""Running compiled functions on any number of games, from the host.

A compiled function has a fixed batch size, and a batch costs as much as its dearest lane. So
games are grouped by the work they need, and each group is cut into chunks of a few standard
sizes. Chunks run side by side, on every core or accelerator.
"""

import itertools
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.runtime import hosts
from rtthink.runtime.limits import usable_cores

Rows = Any
"""An array with a row for each game: NumPy on the host, and JAX inside a compiled function."""

Item = TypeVar("Item")
Output = TypeVar("Output")

MOST_PADDING = 1.25  # lanes computed over lanes asked for
FREE_PADDING = 16.0  # for work in which the call costs more than the lanes
_CHEAP_LANES = 256
_SIZE_STEP = 4  # each size is compiled, so there are few
_WORTH_SPLITTING = 16  # a larger chunk is split if workers would otherwise idle
_RENEWED_SHARE = 16  # one lane in so many is renewed at a time
_FEWEST_RENEWED = 8
_worker = threading.local()


def chunk_sizes(
    count: int, largest: int, padding: float = MOST_PADDING, smallest: int = 1
) -> list[int]:
    """Standard sizes that cover `count` lanes, within `padding * count` if `smallest` is 1."""
    ladder = [largest]
    while ladder[-1] > smallest:
        ladder.append(max(ladder[-1] // _SIZE_STEP, smallest))
    if padding > _SIZE_STEP:
        ladder = ladder[::2]
    sizes: list[int] = []
    while (left := count - sum(sizes)) > 0:
        covering = min((size for size in ladder if size >= left), default=largest)
        affordable = sum(sizes) + covering <= padding * count
        within = max((size for size in ladder if size <= left), default=covering)
        sizes.append(covering if affordable else within)
    return sizes


def take(tree: Any, rows: Any) -> Any:
    """Those rows of every array."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def put(tree: Any, rows: Any, values: Any) -> None:
    """Overwrite those rows of every (NumPy) array."""
    for leaf, new in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        leaf[rows] = new


def where(rows: Any, chosen: Any, otherwise: Any) -> Any:
    """Inside a compiled function: `chosen` in the rows that are true, and `otherwise` elsewhere."""
    return jax.tree.map(lambda a, b: jax.vmap(jnp.where)(rows, a, b), chosen, otherwise)


def equal_rows(one: Any, other: Any) -> Any:
    """Inside a compiled function: where two batches agree in every array."""
    agree = jax.tree.map(lambda a, b: (a == b).reshape(len(a), -1).all(-1), one, other)
    return jnp.stack(jax.tree.leaves(agree)).all(0)


def renew(rows: Any, function: Callable[[Any], Any], inputs: Any, otherwise: Any) -> Any:
    """`where(rows, function(inputs), otherwise)`, for a dear function and few true rows."""
    count = len(rows)
    at_once = min(count, max(count // _RENEWED_SHARE, _FEWEST_RENEWED))

    def some(carry: tuple[Any, Any]) -> tuple[Any, Any]:
        pending, tree = carry
        chosen = jax.lax.top_k(pending, at_once)[1]
        fresh = function(take(inputs, chosen))
        places = jnp.where(pending[chosen], chosen, count)
        tree = jax.tree.map(
            lambda old, new: old.at[places].set(new, mode="drop", unique_indices=True), tree, fresh
        )
        return pending.at[chosen].set(0, unique_indices=True), tree

    return jax.lax.while_loop(lambda carry: carry[0].any(), some, (1.0 * rows, otherwise))[1]


def join(trees: Sequence[Any]) -> Any:
    """The trees' rows, one after another."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *trees)


def lane_count(tree: Any) -> int:
    """The number of rows."""
    return len(jax.tree.leaves(tree)[0])


def map_groups(
    function: Callable[[int, Any], Any],
    inputs: Any,
    groups: np.ndarray,
    largest: int,
    smallest: int = 1,
) -> Any:
    """`function(group, rows of inputs)` for chunks of one group each, as NumPy in the input order.

    Groups with higher numbers start first, so number them by cost. Processes that train together
    each do a share.
    """

    def local(rows: Any) -> Any:
        return _map_groups(function, take(inputs, rows), groups[rows], largest, smallest)

    return local(slice(None)) if hosts.count() == 1 else hosts.share_rows(local, groups)


def _map_groups(
    function: Callable[[int, Any], Any],
    inputs: Any,
    groups: np.ndarray,
    largest: int,
    smallest: int,
) -> Any:
    while largest > _WORTH_SPLITTING and len(groups) < largest * worker_count():
        largest //= _SIZE_STEP
    chunks = []
    for group in np.unique(groups)[::-1]:
        rows = np.flatnonzero(groups == group)
        for size in chunk_sizes(len(rows), largest, smallest=smallest):
            chunks.append((int(group), rows[:size], size))
            rows = rows[size:]

    def run(chunk: tuple[int, np.ndarray, int]) -> Any:
        group, rows, size = chunk
        return _call_padded(partial(function, group), inputs, rows, size)

    order = np.argsort(np.concatenate([rows for _, rows, _ in chunks]))
    return take(join(side_by_side(run, chunks)), order)


def map_lanes(function: Callable[[Any], Any], inputs: Any, padding: float = MOST_PADDING) -> Any:
    """`function` of all rows, for work that is cheap beside a search."""
    count = lane_count(inputs)
    outputs = []
    if count == 1:  # as against the wall clock, where the copying below would cost the most
        return jax.tree.map(np.array, function(inputs))
    rows = np.arange(count)
    for size in chunk_sizes(count, _CHEAP_LANES, padding):
        outputs.append(_call_padded(function, inputs, rows[:size], size))
        rows = rows[size:]
    return join(outputs)


def _call_padded(function: Callable[[Any], Any], inputs: Any, rows: np.ndarray, size: int) -> Any:
    outputs = function(take(inputs, np.resize(rows, size)))
    return jax.tree.map(lambda leaf: np.asarray(leaf)[: len(rows)], outputs)


def side_by_side(function: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """`function` of each item, in order, spread over the workers."""
    items = list(items)
    if len(items) == 1 or hasattr(_worker, "device"):
        return [function(item) for item in items]
    return list(_pool().map(partial(_on_worker, function), items))


def by_load(
    function: Callable[[Item], Output], items: Sequence[Item], loads: Sequence[int]
) -> list[Output]:
    """`side_by_side`, where `function` can itself spread its work over the workers.

    Each light item goes to one worker, so that several also compile at once. Meanwhile the heavy
    ones are called from here.
    """
    free = hosts.count() == 1 and not hasattr(_worker, "device")  # exchanges need one order
    light = {
        index: _pool().submit(_on_worker, function, item)
        for index, item in enumerate(items)
        if free and 2 * worker_count() * loads[index] <= sum(loads)
    }
    heavy = {index: function(item) for index, item in enumerate(items) if index not in light}
    return [light[i].result() if i in light else heavy[i] for i in range(len(items))]


def _on_worker(function: Callable[[Item], Output], item: Item) -> Output:
    with jax.default_device(_worker.device):
        return function(item)


def worker_count() -> int:
    """How many chunks can run at once."""
    return usable_cores() if jax.default_backend() == "cpu" else jax.local_device_count()


@cache
def _pool() -> ThreadPoolExecutor:
    # CPU threads share a device, and with it each compiled program.
    devices = itertools.cycle([None] if jax.default_backend() == "cpu" else jax.local_devices())
    return ThreadPoolExecutor(
        worker_count(), initializer=lambda: setattr(_worker, "device", next(devices))
    )
