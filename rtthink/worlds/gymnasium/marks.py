"""Marks by which an environment can be known again in another process, without playing it."""

import dis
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
    """The code that `reset` and `step` reach, and the numbers that it reads and never writes."""
    read = dict[str, Any]()
    written = set[str]()
    functions = list(_reached(layer))
    for function in functions:
        for code in _nested_code(function.__code__):
            instructions = list(dis.get_instructions(code))
            yield repr(list(map(_meaning, instructions)))
            stores = [each for each in instructions if each.opname.startswith("STORE_")]
            written |= {each.argval for each in stores if each.opcode in dis.hasname}
            stores_items = any(each.opname == "STORE_SUBSCR" for each in stores)
            for name in code.co_names:
                of_classes = [vars(owner).get(name) for owner in type(layer).__mro__]
                of_module = function.__globals__.get(name) if name.isupper() else None
                for value in [*of_classes, of_module]:
                    if _is_constant(value):
                        read.setdefault(name, value)
                        written |= {name} if stores_items and isinstance(value, dict) else set()
    read |= _parameters(layer, functions)
    yield from (f"{name}={value!r}" for name, value in read.items() if name not in written)


def _reached(layer: Any) -> Iterator[FunctionType]:
    """Each of the user's functions that `reset` and `step` can reach by name."""
    waiting = [function for name in _PLAYING for function in _members(layer, name)]
    seen = set[FunctionType]()
    while waiting:
        function = _function_in(waiting.pop())
        if function is None or function in seen:
            continue
        seen.add(function)
        yield function
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                waiting.append(cell.cell_contents)
        for name in _names_in(function):
            waiting += [*_members(layer, name), function.__globals__.get(name)]


def _parameters(layer: Any, read_by: list[FunctionType]) -> dict[str, Any]:
    """Numbers that `__init__` was given, or has written in it. Others may differ by chance."""
    found = {}
    names = {name for function in read_by for name in _names_in(function)}
    for maker in filter(None, map(_function_in, _members(layer, "__init__"))):
        given = inspect.signature(maker).parameters
        literals = [each.argval for each in dis.get_instructions(maker) if "LOAD" in each.opname]
        literals += [part for each in literals if isinstance(each, tuple) for part in each]
        for name, value in vars(layer).items():
            if type(value) not in (int, float):
                continue
            if name in given or name.isupper() or (name in names and value in literals):
                found[name] = value
    return found


def _meaning(instruction: dis.Instruction) -> Any:
    """An instruction, whatever the place of its constant. Texts are left out."""
    value = instruction.argval
    if instruction.opcode in dis.hasconst:
        value = None if isinstance(value, str | CodeType) else value
        return sorted(map(repr, value)) if isinstance(value, frozenset) else value
    return instruction.opname, value if instruction.opcode in dis.hasname else instruction.arg


def _is_constant(value: Any) -> bool:
    parts = value.values() if isinstance(value, dict) else value
    if isinstance(value, dict | tuple):
        return bool(parts) and all(map(_is_constant, parts))
    return isinstance(value, Real)


def _names_in(function: FunctionType) -> list[str]:
    return [name for code in _nested_code(function.__code__) for name in code.co_names]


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
