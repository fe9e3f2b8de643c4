"""A few episodes of a run, which are played again on resuming to see if the world has changed."""

import time
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rtthink.models.learned.experience import Frames
from rtthink.runtime import lanes
from rtthink.worlds.action_parts import ActionParts
from rtthink.worlds.world import World

_FIRST, _BEST, _LATEST = range(3)
_MOST_FRAMES, _MOST_NUMBERS = 1000, 2**16  # of one sample's actions
_EARLY_FRAMES = 32  # later, another machine's rounding can part two chaotic episodes
_MOST_SECONDS = 2.0  # for a sample, and again for its repeats
_REPEATED_FRAMES = 500  # that must play alike, to rule out chance that no seed governs
_SAME, _PAYS, _SHOWS = "", "it pays other rewards", "it shows other observations"


class SampleEpisodes(NamedTuple):
    """The beginnings of the first, the best and the latest episode. Each has a row."""

    key: Any
    length: Any  # of what is kept
    score: Any
    action: Any  # [3, frames, ...]
    reward: Any
    seen: Any  # a number for each observation


def blank_samples(parts: ActionParts) -> SampleEpisodes:
    """Room for the samples of a run."""
    shape = 3, max(min(_MOST_FRAMES, _MOST_NUMBERS // len(parts.sizes)), 1)
    return SampleEpisodes(
        key=np.zeros((3, 2), np.uint32),
        length=np.zeros(3, np.int32),
        score=np.zeros(3),
        action=np.zeros(shape, np.int32)
        if parts.numbered
        else np.zeros((*shape, len(parts.sizes)), np.float32),
        reward=np.zeros(shape, np.float32),
        seen=np.zeros(shape),
    )


def with_stretch(
    samples: SampleEpisodes, frames: Frames, keys: dict[int, np.ndarray]
) -> SampleEpisodes:
    """The samples after a stretch of play. `keys` are of its new episodes, by their first rows."""
    samples = SampleEpisodes(*map(np.array, samples))
    seen = _summaries(frames.observation)
    bounds = sorted({0, *keys, len(seen)})
    for start, end in pairwise(bounds):
        if start in keys:
            if samples.score[_LATEST] > samples.score[_BEST] or not samples.length[_BEST]:
                _copy_latest(samples, _BEST)
            if not samples.length[_FIRST]:
                _copy_latest(samples, _FIRST)
            samples.key[_LATEST] = keys[start]
            samples.length[_LATEST] = samples.score[_LATEST] = 0
        kept = samples.length[_LATEST]
        rows = start + np.flatnonzero(frames.played[start:end])[: samples.seen.shape[1] - kept]
        places = _LATEST, slice(kept, kept + len(rows))
        samples.action[places] = frames.action[rows]
        samples.reward[places] = frames.reward[rows]
        samples.seen[places] = seen[rows]
        samples.length[_LATEST] += len(rows)
        samples.score[_LATEST] += frames.reward[rows].sum()
    return samples


def change_in_play(samples: SampleEpisodes, world: World, parts: ActionParts) -> str | None:
    """How the world answers the same seeds and actions otherwise, if it does so every time.

    Other observations count only if all samples meet them, since a curriculum changes some.
    """
    changes = []
    for row in np.flatnonzero(samples.length):
        key, length, _, *columns = lanes.take(samples, row)
        actions, rewards, seen = (column[:length] for column in columns)
        play = partial(_play, world, parts, key, actions)
        deadline = time.monotonic() + _MOST_SECONDS
        again = play(deadline)
        if change := _change(_Played(seen, rewards), again):
            for _ in range(max(_REPEATED_FRAMES // len(again.seen), 1)):
                if _change(again, play(deadline + _MOST_SECONDS)):
                    return None
                if time.monotonic() > deadline + _MOST_SECONDS:
                    break
        changes.append(change)
    if _PAYS in changes or set(changes) == {_SHOWS}:
        return f"{_PAYS if _PAYS in changes else _SHOWS} for the same seed and actions"
    return None


class _Played(NamedTuple):
    seen: np.ndarray
    rewards: np.ndarray


def _play(
    world: World, parts: ActionParts, key: np.ndarray, actions: Sequence[Any], deadline: float
) -> _Played:
    """Until the actions run out or cannot be played. Past the `deadline`, only a few are."""
    timestep = world.begin(key[None])
    seen = []
    rewards = list[float]()
    for action in actions:
        seen.append(_summaries(timestep.state.observation)[0])
        is_late = len(rewards) > 1 and time.monotonic() > deadline
        if is_late or timestep.over[0] or not parts.allows(timestep.legal[0], action):
            break
        timestep, [reward] = world.step(timestep, np.array([action]))
        rewards.append(reward)
    return _Played(np.array(seen), np.array(rewards, np.float32))


def _change(before: _Played, after: _Played) -> str:
    count = min(len(before.seen), len(after.seen))
    is_alike = _are_close(before.seen[:count], after.seen[:count], 1e-5)
    alike = count if is_alike.all() else int(is_alike.argmin())
    # A reward may follow from the next observation.
    paid = min(alike - (alike < count), len(before.rewards), len(after.rewards))
    if paid > 0 and not _are_close(before.rewards[:paid], after.rewards[:paid], 1e-3).all():
        return _PAYS
    return _SHOWS if alike < min(count, _EARLY_FRAMES) else _SAME


def _are_close(before: np.ndarray, after: np.ndarray, share: float) -> np.ndarray:
    return np.abs(after - before) <= share * np.abs(before).max()


def _summaries(observations: np.ndarray) -> np.ndarray:
    flat = observations.reshape(len(observations), -1).astype(np.float32)
    return np.einsum("rf,f->r", flat, np.cos(np.arange(flat.shape[1]) ** 2.0))


def _copy_latest(samples: SampleEpisodes, row: int) -> None:
    for column in samples:
        column[row] = column[_LATEST]
