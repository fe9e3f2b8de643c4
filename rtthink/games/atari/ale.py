"""The Arcade Learning Environment as an emulator: a machine is one of its snapshots."""

from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtthink.errors import InputError
from rtthink.runtime.pool import Pool

if TYPE_CHECKING:
    from rtthink.games.atari_console import Outcome

_SNAPSHOT_SLACK = 64  # bytes; a snapshot holds some text, whose length varies


class Machine(NamedTuple):
    """The emulator at one moment."""

    snapshot: np.ndarray  # uint8, padded
    size: np.ndarray
    ram: np.ndarray
    lives: np.ndarray
    over: np.ndarray


class Ale:
    """A batch is shared among a process for each core."""

    def __init__(self, rom: str) -> None:
        self._pool = consoles(rom)
        self._room = len(self._pool.local.first.snapshot) + _SNAPSHOT_SLACK

    def starts(self, deaf: int, noops: int) -> Machine:
        pool = self._pool
        return self._machines(pool.here("idle", (deaf, noops)) if noops else [pool.local.first])

    def play(self, machines: Machine, actions: np.ndarray) -> tuple[Machine, np.ndarray]:
        requests = [
            (snapshot[:size].tobytes(), tuple(presses))
            for snapshot, size, presses in zip(*machines[:2], actions.tolist(), strict=True)
        ]
        outcomes = self._pool.shared("play_all", requests)
        return self._machines(outcomes), np.array(
            [outcome.reward for outcome in outcomes], np.float32
        )

    def screen(self, machine: Machine) -> np.ndarray:
        screen: np.ndarray = self._pool.here("screen", machine.snapshot[: machine.size].tobytes())
        return screen

    def _machines(self, outcomes: "Sequence[Outcome]") -> Machine:
        padded = b"".join(outcome.snapshot.ljust(self._room, b"\0") for outcome in outcomes)
        return Machine(
            np.frombuffer(padded, np.uint8).reshape(len(outcomes), self._room),
            np.array([len(outcome.snapshot) for outcome in outcomes], np.int32),
            np.array([outcome.ram for outcome in outcomes]),
            np.array([outcome.lives for outcome in outcomes], np.int32),
            np.array([outcome.over for outcome in outcomes]),
        )


@cache
def consoles(rom: str) -> Pool:
    """ALE with that cartridge in it."""
    try:
        from rtthink.games.atari_console import Console  # noqa: PLC0415 - it needs the extra
    except ImportError:
        raise InputError(
            "Atari games need the emulator, which is not installed. Run `pip install ale-py`."
        ) from None
    return Pool(partial(Console, rom), Console(rom))
