"""The frames that were played, in a ring, and the batches that are drawn from it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.picture import runs_of
from rtthink.models.dynamics import View
from rtthink.models.learned.layout import Layout
from rtthink.runtime.compiling import jit
from rtthink.runtime.scatter import put

_RECENT_SHARE = 0.5  # of all the rows ever written


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PackedRows:
    """A table of rows in runs of columns, so that those of a picture can be bytes."""

    runs: tuple[Any, ...]

    def __getitem__(self, places: Array) -> Array:
        return jnp.concatenate([run[places].astype(jnp.float32) for run in self.runs], -1)


class Frames(NamedTuple):
    """Rows in the order of play. What an action led to is in the next row."""

    observation: Any  # as a `Layout` has it; in a ring, as `PackedRows`
    legal: Any
    action: Any
    reward: Any
    terminated: Any  # the action ended the episode, and not by a limit of time
    played: Any  # false in a row that only shows where an episode, or play so far, ended
    explored: Any  # the action was random, so what followed says nothing of the policy


class Ring(NamedTuple):
    """The latest frames. Observations and rewards are counted from their origins."""

    frames: Frames
    written: Any  # rows, ever


class Batch(NamedTuple):
    """Frames, each with the next, and with the few that the policy then played."""

    view: View
    action: Array
    weight: Array  # zero for a row that is no frame
    explored: Array
    reward: Array
    terminated: Array
    next_view: View
    gain: Array  # the discounted reward of those few frames
    ended: Array  # the discount of a termination among them; or zero
    discount: Array  # of what follows them
    last_view: View


class Runs(NamedTuple):
    """Runs of consecutive frames. All but `first` are [frames, B, ...]."""

    first: View
    action: Array
    reached: Array  # the row that each action led to
    reward: Array
    terminated: Array
    is_played: Array  # false once the episode, or play so far, has ended


def blank_frames(layout: Layout, rows: int) -> Frames:
    """Empty frames for a world to fill, which keep float64's precision but for pictures."""
    parts = layout.codes.parts
    return Frames(
        observation=np.zeros((rows, layout.width), np.float32 if layout.pictures else np.float64),
        legal=np.zeros((rows, parts.num_actions), bool),
        action=np.zeros(rows, np.int32)
        if parts.numbered
        else np.zeros((rows, len(parts.sizes)), np.float32),
        reward=np.zeros(rows),
        terminated=np.zeros(rows, bool),
        played=np.zeros(rows, bool),
        explored=np.zeros(rows, bool),
    )


def blank_ring(layout: Layout, rows: int) -> Ring:
    """An empty ring. NumPy's zeros take no memory until they are written."""
    one = packed(layout, blank_frames(layout, 1))
    frames = jax.tree.map(lambda leaf: np.zeros((rows, *leaf.shape[1:]), leaf.dtype), one)
    return Ring(frames, np.int64(0))


def packed(layout: Layout, frames: Frames) -> Frames:
    """A world's frames, in the types of a ring."""
    runs = tuple(
        frames.observation[:, span].astype(np.uint8 if picture and picture.is_bytes else np.float32)
        for span, picture in runs_of(layout.pictures, layout.width)
    )
    return frames._replace(observation=PackedRows(runs), reward=frames.reward.astype(np.float32))


def played_rows(frames: Frames, *columns: Array) -> list[np.ndarray]:
    """Copies on the host of those columns, for the rows in which an action was played."""
    played = np.array(frames.played)
    return [np.array(column)[played] for column in columns]


def extended(ring: Ring, frames: Frames, count: int, continues: bool) -> Ring:
    """The ring with the first `count` of those packed rows added. The last was not played.

    If the first `continues` the ring's last, it takes its place, so it does not matter how play was
    cut into stretches. The old ring is used up. The new one stays on the device.
    """
    size = len(ring.frames.reward)
    first = max(int(ring.written) - continues, 0)
    order = np.arange(len(frames.reward))
    places = np.where(order < count, (first + order) % size, size)
    return Ring(_written(ring.frames, places, frames), np.int64(first + count))


@partial(jit, donate_argnums=0)
def _written(tables: Frames, places: Array, frames: Frames) -> Any:
    return jax.tree.map(lambda table, rows: put(table, places, rows, mode="drop"), tables, frames)


def drawn_ages(frames: Frames, written: Array, key: Array, size: int) -> Array:
    """The ages of that many rows, drawn uniformly. The newest row's is 0."""
    return jax.random.randint(key, (size,), 0, jnp.minimum(written, len(frames.reward)))


def draw_batch(
    frames: Frames, written: Array, key: Array, size: int, discount: float, reach: int
) -> Batch:
    """A batch of `size` rows, drawn uniformly."""
    return _batch_at(frames, written, drawn_ages(frames, written, key, size), discount, reach)


def runs_at(frames: Frames, written: Array, age: Array, length: int) -> Runs:
    """The runs that begin at the rows of those ages."""
    rows = len(frames.reward)
    places = (written - 1 - age + jnp.arange(length)[:, None]) % rows
    return Runs(
        first=View(frames.observation[places[0]], frames.legal[places[0]]),
        action=frames.action[places],
        reached=frames.observation[(places + 1) % rows],
        reward=frames.reward[places],
        terminated=frames.terminated[places],
        is_played=jnp.cumprod(frames.played[places], 0) > 0,
    )


def with_more_ends(
    batch: Batch, frames: Frames, written: Array, ends_so_far: Array, key: Array, count: int
) -> Batch:
    """The batch with `count` terminal frames added.

    They stand for all such, and the weights make up for it.

    `ends_so_far` is the running total of `frames.terminated`.
    """
    rows = len(frames.reward)
    total = ends_so_far[-1]
    places = jnp.searchsorted(ends_so_far, jax.random.randint(key, (count,), 0, total), "right")
    ends = _batch_at(frames, written, (written - 1 - places) % rows, 1.0, 1)
    share = total / jnp.minimum(written, rows)
    ends = ends._replace(weight=ends.terminated * share * len(batch.weight) / count)
    batch = batch._replace(weight=batch.weight * ~batch.terminated)
    return Batch(*jax.tree.map(lambda *parts: jnp.concatenate(parts), batch, ends))


def _batch_at(frames: Frames, written: Array, age: Array, discount: float, reach: int) -> Batch:
    """A return runs on for `reach` frames, or to a random action.

    That of an old frame is of one frame: what followed it was played by a worse policy.
    """
    rows = len(frames.reward)
    first = (written - 1 - age) % rows
    places = (first[:, None] + jnp.arange(reach)) % rows
    is_recent = age < _RECENT_SHARE * written
    follows = frames.played[places] & ~frames.explored[places] & is_recent[:, None]
    counted = jnp.cumprod(follows.at[:, 0].set(True), -1) > 0
    length = counted.sum(-1)
    gain = jnp.where(counted, frames.reward[places], 0.0) @ discount ** np.arange(reach)
    terminated = (counted & frames.terminated[places]).any(-1)

    def view(place: Array) -> View:
        return View(frames.observation[place % rows], frames.legal[place % rows])

    return Batch(
        view=view(first),
        action=frames.action[first],
        weight=frames.played[first].astype(jnp.float32),
        explored=frames.explored[first],
        reward=frames.reward[first],
        terminated=frames.terminated[first],
        next_view=view(first + 1),
        gain=gain,
        ended=jnp.where(terminated, discount**length, 0.0),
        discount=jnp.where(terminated, 0.0, discount**length),
        last_view=view(first + length),
    )
