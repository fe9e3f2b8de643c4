"""The state that a replay learner resumes from, and how play and a changed world alter it."""

from typing import Any, NamedTuple

import jax
import numpy as np

from rtthink.models.dynamics import View
from rtthink.models.learned import experience
from rtthink.models.learned.experience import Frames, Ring
from rtthink.models.learned.layout import Layout
from rtthink.models.learned.measuring import origin_of, widened
from rtthink.planner.replay.collector import Collected
from rtthink.planner.replay.hidden_state import remembering
from rtthink.planner.replay.networks import Weights
from rtthink.planner.replay.sample_episodes import SampleEpisodes, blank_samples, with_stretch
from rtthink.planner.replay.updates import ModelTraining, PolicyTraining, Updates
from rtthink.runtime import lanes


class ReplayTraining(NamedTuple):
    """A live episode cannot be saved, so a resumed run goes on in a new one."""

    policy: PolicyTraining
    model: ModelTraining
    average: Weights  # of the latest weights; those that are offered may be older
    ring: Ring
    reward_origin: Any  # in float64
    steps: Any  # of the world
    first_step: Any  # since which the world has been as it is now
    updates: Any  # since then
    inherited: Any  # rows of an earlier world, from which it has kept its weights and scales
    usual_errors: Any  # of the model, by column, on frames that it had not learnt from
    sample_episodes: SampleEpisodes


def untrained(layout: Layout, updates: Updates, weights: Weights, rows: int) -> ReplayTraining:
    """Training that begins from those weights, with an empty ring of that many rows."""
    none = np.int64(0)
    return ReplayTraining(
        *updates.first_training(weights.policy, weights.model),
        average=weights,
        ring=experience.blank_ring(layout, rows),
        reward_origin=np.float64(0),
        steps=none,
        first_step=none,
        updates=none,
        inherited=none,
        usual_errors=np.zeros(layout.observed + 1, np.float32),
        sample_episodes=blank_samples(layout.codes.parts),
    )


def with_origins(layout: Layout, training: ReplayTraining, first: Frames, discount: float) -> Any:
    """Training that counts from the middle of its first frames, as the world gave them."""
    origin = origin_of(layout, first.observation)
    middle = np.percentile(first.reward[first.played], 50, method="nearest")
    reward_origin = np.float64(middle if discount < 1 else 0)
    row = (first.observation[0] - origin).astype(np.float32)
    scales = training.average.scales._replace(
        origin=origin, low=row, high=row, reward_origin=np.float32(reward_origin)
    )
    return training._replace(
        average=training.average._replace(scales=scales), reward_origin=reward_origin
    )


def with_rewards_centred(training: ReplayTraining) -> ReplayTraining:
    """Before anything is learnt: the origin of rewards moves to the median of all so far."""
    frames = training.ring.frames
    rewards, played = np.array(frames.reward), np.array(frames.played)
    shift = np.percentile(rewards[played], 50, method="nearest")
    origin = training.reward_origin + shift
    scales = training.average.scales._replace(reward_origin=np.float32(origin))
    frames = frames._replace(reward=jax.device_put(rewards - shift * played))
    return training._replace(
        average=training.average._replace(scales=scales),
        ring=training.ring._replace(frames=frames),
        reward_origin=origin,
    )


def _from_origins(layout: Layout, training: ReplayTraining, frames: Frames) -> Frames:
    """A world's frames as the networks count them."""
    if frames.observation.shape[1] != layout.width:  # they were played before there was a memory
        frames = remembering(layout, frames)
    return frames._replace(
        observation=frames.observation - training.average.scales.origin,
        reward=(frames.reward - training.reward_origin) * frames.played,
    )


def with_play(layout: Layout, training: ReplayTraining, collected: Collected) -> ReplayTraining:
    """Training with a stretch of play added. The old ring is used up."""
    frames = _from_origins(layout, training, collected.frames)
    played = lanes.take(frames, slice(collected.rows))
    firsts = lanes.take(View(played.observation, played.legal), list(collected.keys)[::-1])
    average = training.average
    bars = bool((played.legal != layout.codes.parts.all_legal).any())
    average = average._replace(
        scales=widened(average.scales, played.observation, bars),
        starts=_with_starts(average.starts, firsts, is_first=not average.starts.legal.any()),
    )
    as_given = lanes.take(collected.frames, slice(collected.rows))
    as_given = as_given._replace(observation=as_given.observation[:, : layout.observed])
    added = experience.packed(layout, frames), collected.rows, 0 not in collected.keys
    return training._replace(
        average=average,
        steps=training.steps + collected.steps,
        sample_episodes=with_stretch(training.sample_episodes, as_given, collected.keys),
        ring=experience.extended(training.ring, *added),
    )


def newest_frames(ring: Ring, count: int) -> Frames:
    """The ring's newest rows, on the host and in the order of play."""
    size = len(ring.frames.reward)
    places = np.arange(ring.written - min(count, ring.written, size), ring.written) % size
    frames = jax.tree.map(lambda table: np.array(table)[places], ring.frames)
    return Frames(np.concatenate(frames.observation.runs, -1, dtype=np.float32), *frames[1:])


def with_memory(layout: Layout, old: ReplayTraining, new: ReplayTraining) -> ReplayTraining:
    """`new` training in a layout that has a memory, with the experience of `old`, which has not."""
    rows = len(new.ring.frames.reward)
    frames = remembering(layout, newest_frames(old.ring, rows))

    def wider(row: np.ndarray) -> Any:
        return np.insert(row, [layout.observed] * layout.remembered, 0, -1)

    before = old.average.scales
    scales = new.average.scales._replace(
        **{name: wider(getattr(before, name)) for name in ("origin", "low", "high")},
        action_ends=before.action_ends,
        reward_origin=before.reward_origin,
    )
    starts = old.average.starts._replace(observation=wider(old.average.starts.observation))
    scales = widened(scales, frames.observation, before.has_masks)
    return old._replace(
        policy=new.policy,
        model=new.model,
        average=new.average._replace(scales=scales, starts=starts),
        ring=_filled(layout, new.ring, frames),
    )


def with_only(
    layout: Layout, updates: Updates, training: ReplayTraining, newest: Frames
) -> ReplayTraining:
    """Training that keeps its weights and those frames. All else was of another world."""
    new = untrained(layout, updates, training.average, len(training.ring.frames.reward))
    return new._replace(
        ring=_filled(layout, new.ring, newest),
        reward_origin=training.reward_origin,
        steps=training.steps,
        first_step=training.steps - newest.played.sum(),
        inherited=np.minimum(training.ring.written, len(training.ring.frames.reward)),
    )


def _filled(layout: Layout, blank: Ring, frames: Frames) -> Ring:
    packed = experience.packed(layout, frames)
    for table, rows in zip(jax.tree.leaves(blank.frames), jax.tree.leaves(packed), strict=True):
        table[: len(rows)] = rows
    return Ring(jax.device_put(blank.frames), np.int64(len(frames.reward)))


def _with_starts(starts: View, new: View, is_first: bool) -> View:
    """The newest come first. The very first stand in for those that are still to come."""

    def joined(old: np.ndarray, rows: np.ndarray) -> np.ndarray:
        rows = rows.astype(old.dtype)
        return np.resize(rows if is_first else np.concatenate([rows, old]), old.shape)

    return View(*map(joined, starts, new))
