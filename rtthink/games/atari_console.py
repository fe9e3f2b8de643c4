"""One Atari emulator, which plays on from any snapshot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from ale_py import ALEInterface, ALEState, LoggerMode, roms

Request = tuple[bytes, Sequence[int]]
"""A snapshot, and an action for each frame to play from it."""


class Outcome(NamedTuple):
    """Where a request led. Restoring a snapshot does not refresh the RAM that ALE reports."""

    snapshot: bytes
    ram: np.ndarray
    reward: int
    lives: int
    over: bool


class Console:
    """One ALE emulator. It has no chance of its own: sticky actions are the caller's."""

    def __init__(self, rom: str) -> None:
        ALEInterface.setLoggerMode(LoggerMode.Error)
        self._ale = ALEInterface()
        self._ale.setFloat("repeat_action_probability", 0.0)
        self.cartridge = str(roms.get_rom_path(rom))
        self._ale.loadROM(self.cartridge)
        self.actions = self._ale.getMinimalActionSet()
        self.first = self._outcome(0)

    def play(self, snapshot: bytes, actions: Sequence[int]) -> Outcome:
        """Play a frame for each action."""
        state: Any = ALEState.__new__(ALEState)
        state.__setstate__(snapshot)
        self._ale.restoreState(state)
        return self._outcome(sum(self._ale.act(self.actions[action]) for action in actions))

    def play_all(self, requests: Sequence[Request]) -> list[Outcome]:
        """Play each."""
        return [self.play(*request) for request in requests]

    def idle(self, frames: tuple[int, int]) -> list[Outcome]:
        """The outcomes after `frames[0]` frames without an action, and after each of `frames[1]`
        more.
        """
        outcomes = [self.play(self.first.snapshot, [0] * frames[0])]
        for _ in range(frames[1]):
            outcomes.append(self.play(outcomes[-1].snapshot, [0]))
        return outcomes

    def screen(self, snapshot: bytes) -> np.ndarray:
        """The brighter of the next two frames, since sprites flicker. A snapshot has no screen."""
        screens = []
        for _ in range(2):
            snapshot = self.play(snapshot, [0]).snapshot
            screens.append(self._ale.getScreenRGB())
        brighter: np.ndarray = np.maximum(*screens)
        return brighter

    def screen_of(self, ram: np.ndarray) -> np.ndarray:
        """As `screen`, for a console that is known only by its RAM."""
        self.play(self.first.snapshot, [])
        for address, value in enumerate(ram.tolist()):
            self._ale.setRAM(address, value)
        return self.screen(self._outcome(0).snapshot)

    def _outcome(self, reward: int) -> Outcome:
        ale = self._ale
        snapshot = ale.cloneState().__getstate__()
        assert isinstance(snapshot, bytes)
        return Outcome(snapshot, ale.getRAM(), reward, ale.lives(), ale.game_over())
