"""Positions named by the path to them, so that compiled code and checkpoints hold only numbers.

A path begins at an episode's seed, in two words; or at a root, which is a copy of a live world, in
four. Then comes a word for each step: its action in the low bits, and its seed above them. Each
process keeps copies of the positions that it met of late, and plays again to any other.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtthink.models.copies.simulator import Moments, Simulator, next_seed

SEED_WORDS = 2
ROOT_WORDS = 4
ROOT_MARK = 0xFFFF_FFFF  # stands on both sides of a root's serial number and frame
_WORD = 4
_KEPT_BYTES = 2**27  # in each of two generations
_KEPT_RANGE = (2**4, 2**15)
_WEIGHED = 32  # one position in so many, since they may grow as an episode goes on


class Root(Protocol):
    """A frame of a live world."""

    def position(self, simulator: Any) -> Any:
        """That simulator's copy of it."""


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
        self._young: dict[int, Any] = {}
        self._old: dict[int, Any] = {}
        self._young_bytes = self._each = 0

    def follow(self, request: tuple[Sequence[bytes], Mapping[bytes, Root]]) -> Sights:
        """Play the last step of each path. The roots come under their words."""
        paths, roots = request
        with self.simulator.working():
            moments = self._arrive(paths, [self._position(path[:-_WORD], roots) for path in paths])
        count = self.simulator.num_actions
        legal = np.zeros((len(paths), count), bool)
        owners = np.repeat(np.arange(len(paths)), list(map(len, moments.legal)))
        legal[owners, np.fromiter(chain.from_iterable(moments.legal), int, len(owners))] = True
        players = np.array(moments.players, np.int32)
        features = self.simulator.features(moments.observations, players)
        endings = np.array(moments.endings, np.int32)
        return Sights(features, legal, players, endings, np.array(moments.rewards, np.float32))

    def ask(self, requests: Iterable[tuple[Any, ...]]) -> list[Any]:
        """For each method's name, path and further arguments: the simulator's answer there."""
        return [
            getattr(self.simulator, method)(self._position(path, {}), *more)
            for method, path, *more in requests
        ]

    def close(self) -> None:
        """Close the simulator."""
        self.simulator.close()

    def _position(self, path: bytes, roots: Mapping[bytes, Root]) -> Any:
        if (position := self._young.get(hash(path))) is not None:
            return position
        end = len(path)
        while end >= SEED_WORDS * _WORD and (position := self._kept(path[:end])) is None:
            if end == ROOT_WORDS * _WORD and path[:end] in roots:
                position = roots[path[:end]].position(self.simulator)
                self._keep([path[:end]], [position])
                break
            end -= _WORD
        while end < len(path):
            end += _WORD
            [position] = self._arrive([path[:end]], [position]).positions
        return position

    def _kept(self, path: bytes) -> Any:
        name = hash(path)
        if (position := self._young.get(name)) is None and name in self._old:
            position = self._old[name]
            self._keep([path], [position])
        return position

    def _arrive(self, paths: Sequence[bytes], before: Sequence[Any]) -> Moments:
        """The paths' last moments. Those of one batch all begin an episode, or none does."""
        if len(paths[0]) == SEED_WORDS * _WORD:
            words = (np.frombuffer(path, np.uint32).tolist() for path in paths)
            moments = Moments.of(self.simulator.start(high << 32 | low) for high, low in words)
        else:
            last = np.frombuffer(b"".join([path[-_WORD:] for path in paths]), np.uint32)
            actions = (last & ((1 << self._bits) - 1)).tolist()
            moments = self.simulator.steps(before, actions, map(self._seed, paths))
        self._keep(paths, moments.positions)
        return moments

    def _seed(self, path: bytes) -> int:
        draw = int.from_bytes(path[-_WORD:], "little") >> self._bits
        return draw << (96 + self._bits) | next_seed(draw << 32 | len(path)) >> 32

    def _keep(self, paths: Sequence[bytes], positions: Sequence[Any]) -> None:
        fewest, most = _KEPT_RANGE
        count = len(self._young)
        if count >= most or (count >= fewest and self._young_bytes >= _KEPT_BYTES):
            self._young, self._old = {}, self._young
            self._young_bytes = self._each = count = 0
        for position in positions[-count % _WEIGHED :: _WEIGHED]:
            self._each = max(self._each, self.simulator.size(position))
        self._young_bytes += self._each * len(positions)
        self._young.update(zip(map(hash, paths), positions, strict=True))
