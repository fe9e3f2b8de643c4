"""Marks by which an environment can be known again in another process, without playing it."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from numbers import Real
from types import CodeType, FunctionType
from typing import Any

from rtthink.worlds.gymnasium.layers import layers_of

_PLAYING = ("reset", "step", "observation", "action", "reward", "func", "action_masks")
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def marks_of(env: Any) -> dict[str, str]:
    """An environment's class, and a digest of the user's own code that plays it, with that code's
    constants.

    Comments, layout and code that only draws do not count. Bytecode is particular to a Python.
    """
    digest = hashlib.sha256()
    for layer in layers_of(env):
        for fact in sorted(_facts(layer)):
            digest.update(fact.encode())
    code = f"code under {sys.implementation.cache_tag}"
    return {"class": type(env.unwrapped).__name__, code: digest.hexdigest()[:16]}


def _facts(layer: Any) -> Iterator[str]:
    """Of each function that `reset` and `step` can reach by name."""
    waiting = [function for name in _PLAYING for function in _members(layer, name)]
    seen = set[FunctionType]()
    while waiting:
        function = _function_in(waiting.pop())
        if function is None or function in seen:
            continue
        seen.add(function)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                waiting.append(cell.cell_contents)
        for code in _nested_code(function.__code__):
            constants = [
                sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
                for constant in code.co_consts
                if not isinstance(constant, str | CodeType)
            ]
            yield repr((code.co_code, code.co_names, constants))
            for name in code.co_names:
                named = [*_members(layer, name), function.__globals__.get(name)]
                waiting += named
                if name.isupper():
                    yield from (f"{name}={value!r}" for value in named if isinstance(value, Real))
    if _function_in(maker := type(layer).__init__) is not None:
        for name in inspect.signature(maker).parameters:
            if type(value := vars(layer).get(name)) in (int, float):
                yield f"{name}={value!r}"


def _members(layer: Any, name: str) -> list[Any]:
    """On the object and on each of its classes, found without running any of its code."""
    return [vars(owner)[name] for owner in (layer, *type(layer).__mro__) if name in vars(owner)]


def _function_in(thing: Any) -> FunctionType | None:
    """The function behind a method, a property or a partial, unless it is a library's."""
    if isinstance(thing, property):
        return _function_in(thing.fget)
    if isinstance(thing, partial):
        return _function_in(thing.func)
    if inspect.ismethod(thing) or isinstance(thing, staticmethod | classmethod):
        return _function_in(thing.__func__)
    if not isinstance(thing, FunctionType):
        return None
    is_ours = str(thing.__module__).startswith("rtthink.")
    return None if is_ours or thing.__code__.co_filename.startswith(_INSTALLED) else thing


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)
