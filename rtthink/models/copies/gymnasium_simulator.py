"""Copies of a Gymnasium environment as a simulator."""

import random
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from rtthink.models.copies.gymnasium_copies import CopiedPosition, Copier
from rtthink.models.copies.simulator import ENDED, GOING, TRUNCATED, Moment, Simulator
from rtthink.worlds.gymnasium.interface import Interface, Sight


class GymnasiumSimulator(Simulator):
    """Steps copies of the interface's probe, or of a live world, which they never touch."""

    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        self.num_actions = interface.spaces.parts.num_actions
        self.copier = Copier(interface.probe)
        self._template = self.copier.closed(interface.probe, 0)

    @classmethod
    def of(cls, make: Callable[[], Any], name: str, max_frames: int | None) -> "GymnasiumSimulator":
        """A simulator with an interface of its own, for another process."""
        return cls(Interface(make, name, max_frames))

    def working(self) -> AbstractContextManager[Any]:
        return self.copier.sparing_the_world()

    def close(self) -> None:
        self._interface.close()

    def start(self, seed: int) -> Moment:
        env = self.copier.opened(self._template, seed_before_reset(seed))
        try:
            return self._moment(env, self._interface.reset(env, seed), 0)
        except Exception:  # NumPy's global generator takes 32 bits, and a C interface 31
            if seed < 2**31:
                raise
        bits = 32 if seed >= 2**32 else 31
        return self.start(seed % 2**bits | 2 ** (bits - 1))

    def step(self, position: CopiedPosition, action: Any, seed: int) -> Moment:
        env = self.copier.opened(position, seed)
        frame = position.frame + 1
        return self._moment(env, self._interface.step(env, action, frame), frame)

    def size(self, position: CopiedPosition) -> int:
        return self.copier.size(position)

    def _moment(self, env: Any, sight: Sight, frame: int) -> Moment:
        legal = sight.legal.nonzero()[0].tolist()
        position = self.copier.closed(env, frame)
        return Moment(position, sight.features, legal, 0, ending_of(sight), sight.reward)


def ending_of(sight: Sight) -> int:
    """Whether a sight ends its episode, as a state holds that."""
    return ENDED if sight.terminated else TRUNCATED if sight.truncated else GOING


def seed_before_reset(seed: int) -> int:
    """A seed for the generators that an episode's `reset` may draw from, and does not seed."""
    return random.Random(seed).getrandbits(128)
