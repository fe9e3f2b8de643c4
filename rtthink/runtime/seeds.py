"""Random streams that never meet.

An evaluated episode starts from `PRNGKey(episode seed)`, which is `[0, seed]`. Every other
stream has its own first word, so training never sees an evaluated episode, and an agent's
chance is independent of the world's.
"""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a key is for."""

    WORLD = 0
    PLANNER_TRAINING = 1
    GATE_TRAINING = 2
    CALIBRATION = 3
    PROMOTION = 4
    BLUEPRINT_TRAINING = 5
    REPLAY = 6
    RACE = 7
    FORESIGHT = 8
    AGENT = 2**31  # plus the frame


def key(stream: int, seed: int) -> np.ndarray:
    """A raw key, [2] uint32."""
    return np.array([stream, seed], np.uint32)


def keys(stream: int | np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """A raw key for each seed, [B, 2] uint32."""
    return np.stack(np.broadcast_arrays(stream, seeds), axis=-1).astype(np.uint32)


def drawn(draw: np.random.Generator, count: int) -> np.ndarray:
    """Raw keys for training, [count, 2]. None is an evaluated episode's."""
    return draw.integers(1, 2**32, (count, 2), np.uint32)


def agent_keys(seeds: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The keys of decisions made at these frames of these episodes."""
    return keys(Stream.AGENT + frames.astype(np.int64), seeds)


def reset_seed(stream: int, seed: int) -> int:
    """What an environment's `reset` is given for a key. It fits a signed 32-bit integer.

    An evaluated episode has its own seed, and all others lie from 2**30 up.
    """
    if stream == Stream.WORLD:
        return seed
    return int(np.random.SeedSequence([stream, seed]).generate_state(1)[0]) % 2**30 + 2**30


def episode_seeds(seed: int, count: int) -> np.ndarray:
    """`seed`, `seed + 1` and so on, so that any episode can be replayed alone."""
    return seed + np.arange(count, dtype=np.int64)
