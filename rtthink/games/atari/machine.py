"""What a game needs of an emulator."""

from typing import Any, Protocol

import numpy as np

Machines = Any
"""Arrays with one row for each console. Among them are `ram` [128], `lives` and `over`."""


class Emulator(Protocol):
    """An Atari emulator, which runs on the host and has no chance of its own."""

    def starts(self, deaf: int, noops: int) -> Machines:
        """The first machines: at power-on, or with `noops`, after `deaf` idle frames and each of
        that many more.
        """

    def play(self, machines: Machines, actions: np.ndarray) -> tuple[Machines, np.ndarray]:
        """A frame for each of a row's actions, and the points that they won."""

    def screen(self, machine: Machines) -> np.ndarray:
        """What one console shows, [210, 160, 3]."""
