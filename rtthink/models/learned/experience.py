"""The frames that were played, in a ring, and the batches that are drawn from it."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.runtime.compiling import jit
from rtthink.runtime.scatter import put

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

_RECENT_SHARE = 0.5  # of all the rows ever written


class Frames(NamedTuple):
    """Rows in the order of play. What an action led to is in the next row."""

    observation: Any  # as `with_frame` gives it
    legal: Any
    action: Any
    reward: Any
    terminated: Any  # the action ended the episode, and not by a limit of time
    played: Any  # false in a row that only shows where an episode or a stretch of play ended
    explored: Any  # the action was random, so what followed says nothing of the policy


class Ring(NamedTuple):
    """The latest frames."""

    frames: Frames
    written: Any  # rows, ever


class Batch(NamedTuple):
    """Frames, each with the next, and with the few that the policy then played."""

    view: View
    action: Array
    weight: Array  # zero for a row that is no frame
    reward: Array
    terminated: Array
    next_view: View
    gain: Array  # the discounted reward of those few frames
    discount: Array  # of what follows them
    last_view: View


def feature_count(spaces: "Spaces") -> int:
    """The width of `with_frame`."""
    return math.prod(spaces.shape) + 1


def with_frame(observation: Any, frame: Any) -> Any:
    """A batch as the networks' scales read it: flat, and then the frames played so far."""
    library = jnp if isinstance(frame, jax.Array) else np
    return library.column_stack([observation.reshape(len(frame), -1), frame]).astype(np.float32)


def blank_frames(spaces: "Spaces", rows: int) -> Frames:
    """Empty frames, with room for that many rows."""
    parts = spaces.parts
    return Frames(
        observation=np.zeros((rows, feature_count(spaces)), np.float32),
        legal=np.zeros((rows, parts.num_actions), bool),
        action=np.zeros(rows, np.int32)
        if parts.numbered
        else np.zeros((rows, len(parts.sizes)), np.float32),
        reward=np.zeros(rows, np.float32),
        terminated=np.zeros(rows, bool),
        played=np.zeros(rows, bool),
        explored=np.zeros(rows, bool),
    )


def played_rows(frames: Frames, *columns: Array) -> list[np.ndarray]:
    """Copies on the host of those columns, for the rows in which an action was played."""
    played = np.array(frames.played)
    return [np.array(column)[played] for column in columns]


def extended(ring: Ring, frames: Frames, count: int) -> Ring:
    """The ring with the first `count` of those rows added, of which the last was not played.

    The old ring is used up. The new one stays on the device, where batches are drawn.
    """
    size = len(ring.frames.reward)
    order = np.arange(len(frames.reward))
    places = np.where(order < count, (int(ring.written) + order) % size, size)
    return Ring(_written(ring.frames, places, frames), np.int64(ring.written + count))


@partial(jit, donate_argnums=0)
def _written(tables: Frames, places: Array, frames: Frames) -> Frames:
    return Frames(
        *(put(table, places, rows, mode="drop") for table, rows in zip(tables, frames, strict=True))
    )


def draw_batch(
    frames: Frames, written: Array, key: Array, size: int, discount: float, reach: int
) -> Batch:
    """A batch of `size` rows, drawn uniformly."""
    age = jax.random.randint(key, (size,), 0, jnp.minimum(written, len(frames.reward)))
    return _batch_at(frames, written, age, discount, reach)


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
        reward=frames.reward[first],
        terminated=frames.terminated[first],
        next_view=view(first + 1),
        gain=gain,
        discount=jnp.where(terminated, 0.0, discount**length),
        last_view=view(first + length),
    )
