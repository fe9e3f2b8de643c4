"""Positions named by the path to them, so that compiled code and checkpoints hold only numbers.

A path is an episode's seed in two words, and then a word for each step: its action in the low
bits, and its seed above them. Each process keeps copies of the positions that it met of late,
and plays again to any other.
"""

import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rtthink.games.host.simulator import GOING, Moment, Simulator, next_seed

SEED_WORDS, _WORD = 2, 4
_KEPT_BYTES, _KEPT_RANGE = 2**27, (2**6, 2**15)  # in each of two generations


class Sights(NamedTuple):
    """What the last step of each path showed."""

    observation: Any
    legal: Any
    player: Any
    ending: Any
    reward: Any


def action_bits(num_actions: int) -> int:
    """How many of a word's bits the action takes."""
    return (num_actions - 1).bit_length()


class Paths:
    """A simulator, as the pool serves it."""

    def __init__(self, make: Callable[[], Simulator]) -> None:
        self.simulator = simulator = make()
        self._bits = action_bits(simulator.num_actions)
        with simulator.working():
            first = simulator.start(0)
            kept = _KEPT_BYTES // _bytes_held(simulator, first)
        self.shape = simulator.features(first.observation[None], np.zeros(1)).shape[1:]
        self._most = int(np.clip(kept, *_KEPT_RANGE))
        self._young: dict[int, Any] = {}
        self._old: dict[int, Any] = {}

    def follow(self, paths: Sequence[bytes]) -> Sights:
        """Play the last step of each."""
        with self.simulator.working():
            moments = [self._arrive(path, self._position(path[:-_WORD])) for path in paths]
        _, seen, actions, players, *rest = zip(*moments, strict=True)
        legal = np.zeros((len(paths), self.simulator.num_actions), bool)
        owners = np.repeat(np.arange(len(paths)), list(map(len, actions)))
        legal[owners, np.fromiter(chain.from_iterable(actions), int)] = True
        features = self.simulator.features(np.array(seen, np.float32), np.array(players))
        return Sights(features, legal, players, *rest)

    def advise(self, requests: Iterable[tuple[bytes, int, int]]) -> list[int]:
        """The moves of the library's own bot, for paths, budgets and seeds."""
        bot: Any = self.simulator
        return [bot.advise(self._position(path), *more) for path, *more in requests]

    def _position(self, path: bytes) -> Any:
        if (position := self._young.get(hash(path))) is not None:
            return position
        end = len(path)
        while end >= SEED_WORDS * _WORD and (position := self._kept(path[:end])) is None:
            end -= _WORD
        while end < len(path):
            end += _WORD
            position = self._arrive(path[:end], position).position
        return position

    def _kept(self, path: bytes) -> Any:
        name = hash(path)
        if (position := self._young.get(name)) is None and name in self._old:
            position = self._young[name] = self._old[name]
        return position

    def _arrive(self, path: bytes, before: Any) -> Moment:
        if len(path) == SEED_WORDS * _WORD:
            high, low = np.frombuffer(path, np.uint32).tolist()
            moment = self.simulator.start(high << 32 | low)
        else:
            draw, action = divmod(int.from_bytes(path[-_WORD:], "little"), 1 << self._bits)
            rest = next_seed(draw << 32 | len(path)) >> 32
            moment = self.simulator.step(before, action, draw << (96 + self._bits) | rest)
        if len(self._young) >= self._most:
            self._young, self._old = {}, self._young
        self._young[hash(path)] = moment.position
        return moment


def _bytes_held(simulator: Simulator, first: Moment) -> int:
    """By one position, as far as Python can see."""
    if first.ending != GOING or not first.legal or tracemalloc.is_tracing():
        return 1
    simulator.step(first.position, first.legal[0], 0)  # it may import or cache something
    tracemalloc.start()
    try:
        _held = simulator.step(first.position, first.legal[0], 0)
        return tracemalloc.get_traced_memory()[0] + 1
    finally:
        tracemalloc.stop()
