"""Do copies play as the real environment does? They are tried beside a real one, move by move."""

import hashlib
import inspect
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtthink.errors import USERS_FAILURES, InputError, brief
from rtthink.models.copies.gymnasium_copies import CopiedPosition, Copier
from rtthink.models.copies.gymnasium_simulator import (
    GymnasiumSimulator,
    ending_of,
    seed_before_reset,
)
from rtthink.models.copies.simulator import Moment
from rtthink.runtime.stalls import waiting_for
from rtthink.worlds.gymnasium.interface import Interface, Sight, keeping_global_chance
from rtthink.worlds.gymnasium.layers import layers_of

_EPISODES = 8
_FRAMES = 48
_MOST_SECONDS = 10.0  # after which no further episode is begun
_IDLE_RESETS, _IDLE_SECONDS = 300, 0.5  # so that a change that comes with the episodes' count shows
_REMEDY = "Give it get_state() and set_state(state), which save and restore all that a step changes"


class Fidelity(NamedTuple):
    """What the trial found."""

    method: str  # of copying
    problem: str | None = None  # with its remedy
    begins_episodes: bool = False  # a copy's reset is the world's, whatever was played before
    copy_seconds: float | None = None
    copy_bytes: int = 0
    digest: str = ""  # of the rules
    is_made_anew: bool = False  # its factory does not give one object again and again
    step_seconds: float = 0.0  # that a search's step takes, with its copy


class _Unfaithful(Exception):
    pass


class _Move(NamedTuple):
    action: Any
    seed: int
    sight: Sight  # the real environment's


def try_copies(interface: Interface) -> tuple[Fidelity, GymnasiumSimulator | None]:
    """The findings, and the simulator if it can be trusted."""
    with keeping_global_chance():
        trial = _Trial(interface)
        try:
            return trial.run()
        except _Unfaithful as problem:
            return Fidelity(trial.copier.method, str(problem)), None
        finally:
            interface.release(trial.real)


class _Trial:
    """Before each step, the real environment's generators are seeded as its copy's are."""

    def __init__(self, interface: Interface) -> None:
        self._interface = interface
        self.real = self._really(interface.new_environment)
        self.copier = Copier(self.real)
        self._draw = np.random.default_rng(0)
        self._digest = hashlib.sha256()
        self._copy_seconds: list[float] = []
        self._step_seconds: list[float] = []

    def run(self) -> tuple[Fidelity, GymnasiumSimulator]:
        self._really(self._interface.reset, self.real, 0)
        self._simulator = simulator = self._copying(GymnasiumSimulator, self._interface)
        give_up = time.monotonic() + _MOST_SECONDS
        begins_episodes = True
        copy_bytes = 0
        with simulator.working():
            for episode in range(_EPISODES):
                if episode == _EPISODES - 1:
                    begins_episodes &= self._later_resets_alike()
                first, moves, last = self._play(episode)
                begins_episodes &= self._begins_alike(episode, first, moves)
                copy_bytes = max(copy_bytes, simulator.size(last))
                if episode and time.monotonic() > give_up:
                    break
        for layer in layers_of(self.real):
            with suppress(OSError, TypeError):  # if it has a file
                self._digest.update(Path(inspect.getfile(type(layer))).read_bytes())
        seconds = float(np.median(self._copy_seconds))
        facts = begins_episodes, seconds, copy_bytes, self._digest.hexdigest()
        is_made_anew = self.real.unwrapped is not self._interface.probe.unwrapped
        step_seconds = float(np.median(self._step_seconds or [0]))
        return Fidelity(self.copier.method, None, *facts, is_made_anew, step_seconds), simulator

    def _play(self, episode: int) -> tuple[Sight, list[_Move], CopiedPosition]:
        """Each frame is foretold from a new copy, and at the end all are from the first one."""
        sight = first = self._reset(episode)
        start = position = self._copy(0)
        moves: list[_Move] = []
        parts = self._interface.spaces.parts
        while len(moves) < min(_FRAMES, self._interface.spaces.max_frames):
            if sight.terminated or sight.truncated or not parts.allows_any(sight.legal):
                break
            action, other = (parts.draw(sight.legal, self._draw) for _ in range(2))
            seed = int.from_bytes(self._draw.bytes(16))
            try:
                with waiting_for(self._interface.name):
                    self._simulator.step(position, other, 2**128 - 1 - seed)  # as a search would
                    began = time.perf_counter()
                    foretold = self._simulator.step(position, action, seed)
                    self._step_seconds.append(time.perf_counter() - began)
            except USERS_FAILURES as error:
                self._really(self._interface.step, self.real, other, len(moves) + 1)
                raise self._differs(f" ({brief(error)})") from None
            self._reseed(seed)
            sight = self._really(self._interface.step, self.real, action, len(moves) + 1)
            if not _alike(foretold, sight):
                raise self._differs()
            moves.append(_Move(action, seed, sight))
            self._digest.update(sight.features.tobytes() + repr(sight[2:]).encode())
            position = self._copy(len(moves))
        if not self._copying(self._replays, start, moves):
            raise self._differs()
        return first, moves, position

    def _begins_alike(self, episode: int, first: Sight, moves: list[_Move]) -> bool:
        try:
            moment = self._simulator.start(episode)
            return _alike(moment, first) and self._replays(moment.position, moves)
        except USERS_FAILURES:
            return False

    def _replays(self, position: CopiedPosition, moves: list[_Move]) -> bool:
        for action, seed, sight in moves:
            if not _alike(moment := self._simulator.step(position, action, seed), sight):
                return False
            position = moment.position
        return True

    def _later_resets_alike(self) -> bool:
        give_up = time.monotonic() + _IDLE_SECONDS
        for seed in range(_IDLE_RESETS):
            if not self._begins_alike(seed, self._reset(seed), []):
                return False
            if time.monotonic() > give_up:
                break
        return True

    def _reset(self, seed: int) -> Sight:
        self._reseed(seed_before_reset(seed))
        sight: Sight = self._really(self._interface.reset, self.real, seed)
        return sight

    def _copy(self, frame: int) -> CopiedPosition:
        copier = self._simulator.copier
        position: CopiedPosition = self._copying(copier.copy_of, self.real, frame)
        began = time.perf_counter()
        self._copying(lambda: copier.closed(copier.opened(position, 0), frame))
        self._copy_seconds.append(time.perf_counter() - began)
        return position

    def _reseed(self, seed: int) -> None:
        self._copying(self.copier.opened, CopiedPosition(self.real, None, 0), seed, False)

    def _copying(self, function: Any, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except USERS_FAILURES as error:
            raise _Unfaithful(f"{self.copier.method} failed ({brief(error)}). {_REMEDY}") from None

    def _really(self, function: Any, *arguments: Any) -> Any:
        try:
            with waiting_for(self._interface.name):
                return function(*arguments)
        except InputError:
            raise
        except USERS_FAILURES as error:
            name = self._interface.name
            raise InputError(f"{name} went wrong in random play: {brief(error)}.") from None

    def _differs(self, cause: str = "") -> _Unfaithful:
        return _Unfaithful(
            f"after {self.copier.method}, it does not play on as the original does{cause}. Some of "
            "its state is shared or left out, as when a lambda reads `self`, or it draws chance "
            f"that cannot be seeded, in place of self.np_random's. {_REMEDY}"
        )


def _alike(moment: Moment, sight: Sight) -> bool:
    return (
        np.array_equal(moment.observation, sight.features, equal_nan=True)
        and np.array_equal(moment.reward, sight.reward, equal_nan=True)
        and moment.legal == np.flatnonzero(sight.legal).tolist()
        and moment.ending == ending_of(sight)
    )
