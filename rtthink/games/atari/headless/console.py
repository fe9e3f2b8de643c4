"""The headless console as an emulator. ALE supplies its cartridge, first RAM and pictures."""

from typing import NamedTuple

import numpy as np
from numba import njit

from rtthink.errors import RunError
from rtthink.games.atari.ale import consoles
from rtthink.games.atari.headless.chips import BUTTON, COUNT, STICK, SWITCHES
from rtthink.games.atari.headless.compiling import inlined
from rtthink.games.atari.headless.processor import BANK_SIZE, run_frame, switch_on
from rtthink.runtime.limits import numba_can_cache

_SWITCHES = 0x3F  # none is pressed
_WARM_UP = 60  # frames
_DIRECTIONS = {"UP": 16, "DOWN": 32, "LEFT": 64, "RIGHT": 128}


class Hardware(NamedTuple):
    """The console between two frames."""

    chips: np.ndarray  # [COUNT] int32
    ram: np.ndarray
    lives: np.ndarray
    over: np.ndarray


class Headless:
    """Our own Atari emulator. It holds no lock, so each core can play a batch of its own."""

    def __init__(self, rom: str) -> None:
        self._ale = consoles(rom)
        self._is_pacman = rom == "ms_pacman"
        self._rom = np.resize(np.fromfile(self._ale.local.cartridge, np.uint8), 2 * BANK_SIZE)
        self._inputs = np.array(
            [_inputs(action.name) for action in self._ale.local.actions], np.int32
        )

    def starts(self, deaf: int, noops: int) -> Hardware:
        first = self._ale.local.first
        chips = np.zeros((1, COUNT), np.int32)
        lives = np.array([first.lives], np.int32)
        switch_on(self._rom, chips[0])
        chips[0, SWITCHES] = _SWITCHES
        # The cartridge finds its way to its main loop, and then takes over ALE's new game.
        blank = Hardware(chips, np.zeros_like(first.ram)[None], lives, np.zeros(1, bool))
        machine = self._idle(blank, _WARM_UP, ends=False)._replace(ram=first.ram[None], lives=lives)
        machines = [self._idle(machine, deaf) if noops else machine]
        for _ in range(noops):
            machines.append(self._idle(machines[-1], 1))
        return Hardware(*map(np.concatenate, zip(*machines, strict=True)))

    def play(
        self, machines: Hardware, actions: np.ndarray, ends: bool = True
    ) -> tuple[Hardware, np.ndarray]:
        after = Hardware(*map(np.array, machines))
        rewards = np.zeros(len(actions), np.float32)
        if not _play(self._rom, self._is_pacman, ends, *after, self._inputs[actions], rewards):
            raise RunError(
                "The cartridge needs more than game.emulator=headless has. Set it to ale"
            )
        return after, rewards

    def screen(self, machine: Hardware) -> np.ndarray:
        screen: np.ndarray = self._ale.here("screen_of", machine.ram)
        return screen

    def _idle(self, machine: Hardware, frames: int, ends: bool = True) -> Hardware:
        return self.play(machine, np.zeros((1, frames), int), ends)[0]


def _inputs(action: str) -> tuple[int, int]:
    """The stick's lines and the button's. Pressing one pulls it low."""
    pressed = sum(bit for name, bit in _DIRECTIONS.items() if name in action)
    return 255 - pressed, 0 if "FIRE" in action else 128


@inlined
def _standing(is_pacman: bool, ram: np.ndarray) -> tuple[int, int, bool]:
    """The score, the lives and whether the game is over, from where ALE reads them."""
    if is_pacman:
        score = _decimal(ram[120]) + 100 * _decimal(ram[121]) + 10_000 * _decimal(ram[122])
        return score, (ram[123] & 7) + 1, ram[123] & 15 == 0 and ram[39] == 0x53
    return _decimal(ram[104]) + 100 * _decimal(ram[102]), ram[73], ram[24] >= 128 or ram[73] == 0


@inlined
def _decimal(byte: int) -> int:
    return int(np.int64(byte) - 6 * (np.int64(byte) >> 4))


# numba watches only this file, so touch it after changing the processor or the chips.
@njit(cache=numba_can_cache(), nogil=True)
def _play(
    rom: np.ndarray,
    is_pacman: bool,
    ends: bool,
    chips: np.ndarray,
    ram: np.ndarray,
    lives: np.ndarray,
    over: np.ndarray,
    inputs: np.ndarray,
    rewards: np.ndarray,
) -> bool:
    for row in range(len(ram)):
        for stick, button in inputs[row]:
            if over[row]:
                break
            before = _standing(is_pacman, ram[row])[0]
            chips[row, STICK], chips[row, BUTTON] = stick, button
            if not run_frame(rom, ram[row], chips[row]):
                return False
            score, left, ended = _standing(is_pacman, ram[row])
            # Space Invaders shows four digits, and then starts again from nothing.
            rewards[row] += score - before if is_pacman else (score - before) % 10_000
            lives[row] = 0 if ended else left
            over[row] = ended and ends
    return True
