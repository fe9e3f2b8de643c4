"""Copies of a Gymnasium environment, each with chance of its own."""

import copy
import gc
import io
import pickle
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.utils import EzPickle

from rtthink.models.copies.simulator import next_seed
from rtthink.models.copies.snapshots import find_snapshots
from rtthink.worlds.gymnasium.interface import keeping_global_chance
from rtthink.worlds.gymnasium.layers import is_stock, layers_of

_GENERATORS = {np.random.Generator, np.random.RandomState, random.Random}
_UNCHANGING = {type(None), bool, int, float, str, np.float32, np.float64, np.int64}
_COPYING = ("__deepcopy__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__")
_TOY_TABLES = ("P", "desc", "initial_state_distrib")  # large, and never changed


class CopiedPosition(NamedTuple):
    """What a snapshot covers is not this position's own."""

    env: Any
    snapshot: Any
    frame: int


class Copier:
    """Deep copies of one environment that share what never changes, or what a snapshot covers."""

    def __init__(self, env: Any) -> None:
        inner = env.unwrapped
        self._snapshots = find_snapshots(env)
        self._covered = self._snapshots.covers if self._snapshots else []
        self.method = self._snapshots.name if self._snapshots else "a deep copy"
        self._stock = is_stock(env)
        self._bare = env is inner
        self._spaces = [
            space
            for layer in layers_of(env)
            for space in (layer.action_space, layer.observation_space)
        ]
        self._shared = [*self._spaces, inner.spec, *self._covered]
        if type(inner).__module__.startswith("gymnasium.envs.toy_text"):
            self._shared += [getattr(inner, name, None) for name in _TOY_TABLES]
        self._memo = {id(part): part for part in self._shared}

    def closed(self, env: Any, frame: int) -> CopiedPosition:
        """The environment as it stands. It must be copied before it is stepped again."""
        return CopiedPosition(env, self._snapshots and self._snapshots.take(), frame)

    def copy_of(self, env: Any, frame: int) -> CopiedPosition:
        """A position of ours that is another environment's, made alike. That one is only read."""
        source = Copier(env)
        pairs = zip(source._shared, self._shared, strict=True)
        position = source.closed(env, frame)
        return position._replace(env=_deep_copy(env, {id(theirs): ours for theirs, ours in pairs}))

    def opened(self, position: CopiedPosition, seed: int, copied: bool = True) -> Any:
        """An environment in that position, with all the generators that can be found reseeded."""
        if self._snapshots and copied:
            self._snapshots.restore(position.snapshot)
        main = position.env.unwrapped.np_random
        memo: dict[int, Any] = self._memo | {id(main): main}
        clone = _deep_copy(position.env, memo)
        # There deepcopy lists all that it has copied.
        found = [part for part in memo.get(id(memo), ()) if type(part) in _GENERATORS]
        others = [memo[id(part)] for part in found] if copied else found
        for layer in self._covered:
            if isinstance(layer, gymnasium.Env):
                others += [part for part in vars(layer).values() if type(part) in _GENERATORS]
        global_ones = [] if self._stock else [random, np.random]
        for generator in (main, *self._samplers, *others, *global_ones):
            _reseed(generator, seed)
            seed = next_seed(seed)
        env = clone if copied else position.env
        if type(env.unwrapped).__name__ == "BlackjackEnv":  # its state holds the dealer's hole card
            env.unwrapped.dealer[1] = gymnasium.envs.toy_text.blackjack.draw_card(main)  # type: ignore[attr-defined]
        return env

    @contextmanager
    def sparing_the_world(self) -> Iterator[None]:
        """Put back the chance that the world may share: the global, and a class's spaces'."""
        if self._stock:
            yield
            return
        states = [sampler.bit_generator.state for sampler in self._samplers]
        try:
            with keeping_global_chance():
                yield
        finally:
            for sampler, state in zip(self._samplers, states, strict=True):
                sampler.bit_generator.state = state

    def size(self, position: CopiedPosition) -> int:
        """The bytes that the position holds of its own."""
        seen = set(self._memo)
        waiting = [position.env, position.snapshot]
        total = 0
        while waiting:
            part = waiting.pop()
            if id(part) in seen or isinstance(part, type | ModuleType | FunctionType):
                continue
            seen.add(id(part))
            total += part.nbytes if isinstance(part, np.ndarray) else sys.getsizeof(part)
            waiting += gc.get_referents(part)
        return total

    def dumps(self, position: CopiedPosition) -> bytes:
        """A position as bytes, for the copier of another of our processes, which has its own of all
        that is shared.
        """
        file = io.BytesIO()
        _Pickler(file, self._shared).dump(position)
        return file.getvalue()

    def loads(self, data: bytes) -> CopiedPosition:
        """What another copier's `dumps` gave."""
        position: CopiedPosition = _Unpickler(io.BytesIO(data), self._shared).load()
        return position

    @cached_property
    def _samplers(self) -> list[Any]:
        return [] if self._stock and self._bare else [space.np_random for space in self._spaces]


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._places = {id(part): place for place, part in enumerate(shared) if part is not None}

    def persistent_id(self, part: Any) -> int | None:
        return self._places.get(id(part))

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, EzPickle) and _copies_plainly(type(part)):  # type: ignore[arg-type]
            return object.__new__, (type(part),), vars(part), None, None, _set_fields
        return super().reducer_override(part)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, place: Any) -> Any:
        return self._shared[place]


def _set_fields(layer: Any, fields: dict[str, Any]) -> None:
    vars(layer).update(fields)


def _deep_copy(layer: Any, memo: dict[int, Any]) -> Any:
    """`copy.deepcopy`, which is spared the numbers and text that make up most of an environment."""
    if id(layer) in memo or not _copies_plainly(type(layer)):  # type: ignore[arg-type]
        return copy.deepcopy(layer, memo)
    clone = memo[id(layer)] = object.__new__(type(layer))
    fields = clone.__dict__ = layer.__dict__.copy()
    for name, value in fields.items():
        if type(value) not in _UNCHANGING:
            fields[name] = memo[id(value)] if id(value) in memo else _deep_copy(value, memo)
    return clone


@cache
def _copies_plainly(kind: type) -> bool:
    """`EzPickle`'s way of copying makes a new environment, so it is passed over."""
    usual = all(
        getattr(kind, name, None) in (getattr(object, name, None), getattr(EzPickle, name, None))
        for name in _COPYING
    )
    return usual and issubclass(kind, gymnasium.Env) and not any(map(_slots, kind.__mro__))


def _slots(kind: type) -> Any:
    return vars(kind).get("__slots__")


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
