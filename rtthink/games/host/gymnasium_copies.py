"""Copies of a Gymnasium environment, each with chance of its own."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from rtthink.games.host.simulator import next_seed

SNAPSHOT_METHODS = (
    ("clone_state", "restore_state"),
    ("get_state", "set_state"),
    ("snapshot", "restore"),
)
_GENERATORS = {np.random.Generator, np.random.RandomState, random.Random}
_UNCHANGING = {type(None), bool, int, float, str, np.float32, np.float64, np.int64}
_COPYING = ("__deepcopy__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__")
_TOY_TABLES = ("P", "desc", "initial_state_distrib")  # large, and never changed


class Position(NamedTuple):
    """With a snapshot, only the wrappers are this position's own."""

    env: Any
    snapshot: Any = None


class Copier:
    """Deep copies that share what never changes, and the generator that each step seeds anew."""

    def __init__(self, env: Any) -> None:
        self._inner = inner = env.unwrapped
        self.methods = next(
            (pair for pair in SNAPSHOT_METHODS if all(hasattr(inner, name) for name in pair)), None
        )
        layers = [env]
        while layers[-1] is not inner:
            layers.append(layers[-1].env)
        stock = all(type(layer).__module__.startswith("gymnasium.") for layer in layers)
        self._seeds_globals = not stock
        spaces = [own for layer in layers for own in (layer.action_space, layer.observation_space)]
        self._samplers = [] if stock and env is inner else [space.np_random for space in spaces]
        shared = [*spaces, inner.spec, *[inner] * bool(self.methods)]
        if type(inner).__module__.startswith("gymnasium.envs.toy_text"):
            shared += [getattr(inner, name, None) for name in _TOY_TABLES]
        self._shared = {id(own): own for own in shared}

    def closed(self, env: Any) -> Position:
        """The environment as it stands. It must not be stepped again."""
        return Position(env, self.methods and getattr(self._inner, self.methods[0])())

    def opened(self, position: Position, seed: int, copied: bool = True) -> Any:
        """An environment in that position, with all the generators that can be found reseeded."""
        if self.methods and copied:
            getattr(self._inner, self.methods[1])(_own(position.snapshot))
        main = position.env.unwrapped.np_random
        memo: dict[int, Any] = self._shared | {id(main): main}
        clone = _deep_copy(position.env, memo)
        # There deepcopy lists all that it has copied.
        found = [own for own in memo.get(id(memo), ()) if type(own) in _GENERATORS]
        others = [memo[id(own)] for own in found] if copied else found
        if self.methods:
            others += [own for own in vars(self._inner).values() if type(own) in _GENERATORS]
        globals_ = [random, np.random] * self._seeds_globals
        for generator in (main, *self._samplers, *others, *globals_):
            _reseed(generator, seed)
            seed = next_seed(seed)
        env = clone if copied else position.env
        if type(env.unwrapped).__name__ == "BlackjackEnv":  # its state holds the dealer's hole card
            env.unwrapped.dealer[1] = gymnasium.envs.toy_text.blackjack.draw_card(main)  # type: ignore[attr-defined]
        return env

    @contextmanager
    def keeping_globals(self) -> Iterator[None]:
        """The user's own code goes on with its `random` and `np.random` as it left them."""
        before: Any = self._seeds_globals and (random.getstate(), np.random.get_state())
        try:
            yield
        finally:
            if before:
                random.setstate(before[0])
                np.random.set_state(before[1])


def _deep_copy(layer: Any, memo: dict[int, Any]) -> Any:
    """`copy.deepcopy`, which is spared the numbers and text that make up most of an environment."""
    if id(layer) in memo or not _copies_plainly(type(layer)):  # type: ignore[arg-type]
        return copy.deepcopy(layer, memo)
    clone = memo[id(layer)] = object.__new__(type(layer))
    own = clone.__dict__ = layer.__dict__.copy()
    for name, value in own.items():
        if type(value) not in _UNCHANGING:
            own[name] = memo[id(value)] if id(value) in memo else _deep_copy(value, memo)
    return clone


@cache
def _copies_plainly(kind: type) -> bool:
    usual = all(getattr(kind, name, None) is getattr(object, name, None) for name in _COPYING)
    return usual and issubclass(kind, gymnasium.Env) and not any(map(_slots, kind.__mro__))


def _slots(kind: type) -> Any:
    return vars(kind).get("__slots__")


def _own(snapshot: Any) -> Any:
    """A restoring method may keep what it is given, and then change it."""
    plain = isinstance(snapshot, np.ndarray | dict | list | tuple)
    return copy.deepcopy(snapshot) if plain else snapshot


def _reseed(generator: Any, seed: int) -> None:
    if not isinstance(generator, np.random.Generator):
        generator.seed(seed >> 96)
    elif type(bits := generator.bit_generator) is np.random.PCG64:  # ten times as quick
        # PCG64 steps from zero to its increment, whose halves are laid out to give `seed` first.
        upper = seed % 2**58
        state: Any = {"state": 0, "inc": upper << 64 | seed >> 64 ^ upper | 1}
        bits.state = {"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0}
    else:
        bits.state = type(bits)(seed).state
