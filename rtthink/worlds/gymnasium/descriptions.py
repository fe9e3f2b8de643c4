"""Gymnasium's spaces as JSON, and back again. Reading one runs no code."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from rtthink.errors import InputError

Description = dict[str, Any]


class _EnumKey(NamedTuple):
    """Stands for a member of the user's `Enum`, whose class a saved policy cannot import."""

    kind: str
    name: str

    def __hash__(self) -> int:
        return hash(self.name)  # as the member's is

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Enum | _EnumKey) and _key_json(other) == _key_json(self)


def children(space: Any) -> dict[Any, Any] | None:
    """The parts of a Dict or a Tuple space, by key or index. Any other space has None."""
    if isinstance(space, spaces.Dict):
        return dict(space.spaces)
    return dict(enumerate(space)) if isinstance(space, spaces.Tuple) else None


def describe(space: Any, example: Any = None) -> Description:
    """The space as JSON. An `example` shows the true shape of a Box that declares another."""
    if (parts := children(space)) is not None:
        return {
            "kind": "Dict" if isinstance(space, spaces.Dict) else "Tuple",
            "keys": list(map(_key_json, parts)),
            "parts": [
                describe(part, None if example is None else example[key])
                for key, part in parts.items()
            ],
        }
    match space:
        case spaces.OneOf():
            return {"kind": "OneOf", "parts": list(map(describe, space.spaces))}
        case spaces.Sequence():
            parts_of = [describe(space.feature_space)]
            return {"kind": "Sequence", "parts": parts_of, "stack": space.stack}
        case spaces.Graph():
            given = [part for part in (space.node_space, space.edge_space) if part is not None]
            return {"kind": "Graph", "parts": list(map(describe, given))}
        case spaces.Discrete():
            numbers = {"n": int(space.n), "start": int(space.start)}
            return {"kind": "Discrete", **numbers, "type": str(space.dtype)}
        case spaces.MultiDiscrete():
            tables = {"counts": space.nvec.tolist(), "starts": space.start.tolist()}
            return {"kind": "MultiDiscrete", **tables, "type": str(space.dtype)}
        case spaces.MultiBinary():
            return {"kind": "MultiBinary", "shape": list(space.shape)}
        case spaces.Text():
            lengths = [space.min_length, space.max_length]
            return {"kind": "Text", "lengths": lengths, "letters": "".join(space.character_list)}
        case spaces.Box():
            return _describe_box(space, space.shape if example is None else np.shape(example))
    return {"kind": "unread"}


def space_of(description: Description) -> Any:
    """The space that `describe` was given."""
    parts = [space_of(part) for part in description.get("parts", ())]
    dtype: Any = np.dtype(description.get("type", "int64"))
    match description["kind"]:
        case "Dict":
            return spaces.Dict(list(zip(map(_key_of, description["keys"]), parts, strict=True)))
        case "Tuple":
            return spaces.Tuple(parts)
        case "OneOf":
            return spaces.OneOf(parts)
        case "Sequence":
            return spaces.Sequence(parts[0], stack=description["stack"])
        case "Graph":
            return spaces.Graph(parts[0], parts[1] if parts[1:] else None)
        case "Discrete":  # which takes a type only from Gymnasium 1.2.2 on
            narrow: Any = {} if dtype == np.int64 else {"dtype": dtype}
            return spaces.Discrete(description["n"], start=description["start"], **narrow)
        case "MultiDiscrete":
            starts = np.array(description["starts"], dtype)
            return spaces.MultiDiscrete(description["counts"], dtype.type, start=starts)
        case "MultiBinary":
            shape = description["shape"]
            return spaces.MultiBinary(shape[0] if len(shape) == 1 else shape)
        case "Text":
            fewest, most = description["lengths"]
            return spaces.Text(most, min_length=fewest, charset=description["letters"])
        case "Box":
            return _box_of(description, dtype)
    return spaces.Sequence(spaces.Discrete(1))  # which has no fixed size either


def fits(saved: Description, found: Description) -> bool:
    """Whether weights for the `saved` space suit the other. Older formats saved fewer details."""
    if saved["kind"] == "unread":
        return found["kind"] in ("unread", "Sequence", "Graph")
    parts = saved.get("parts", []), found.get("parts", [])
    return (
        all(found.get(key) == value for key, value in saved.items() if key != "parts")
        and len(parts[0]) == len(parts[1])
        and all(map(fits, *parts))
    )


def _describe_box(space: spaces.Box, shown: tuple[int, ...]) -> Description:
    low, high, shape = space.low, space.high, space.shape
    if np.prod(shown) != low.size:
        low, high, shape = low.min(), high.max(), shown
    # As text, since JSON has no infinity.
    bounds = [_compact(bound).astype(str).tolist() for bound in (low, high)]
    box = {"kind": "Box", "shape": list(shape), "type": str(space.dtype), "bounds": bounds}
    return box if shown == shape else box | {"shown": list(shown)}


def _box_of(description: Description, dtype: np.dtype[Any]) -> spaces.Box:
    shape = description["shape"]
    shown = description.get("shown", shape)
    number = np.int8 if dtype.kind == "b" else dtype
    low, high = (
        np.broadcast_to(np.array(bound).astype(number).astype(dtype), shape).reshape(shown)
        for bound in description["bounds"]
    )
    return spaces.Box(low, high, shown, dtype.type)


def _compact(bound: Any) -> np.ndarray:
    first = bound.flat[0] if bound.size else 0
    return np.asarray(np.asarray(first if (bound == first).all() else bound) * 1)


def _key_json(key: Any) -> Any:
    match key:
        case _EnumKey():
            return key._asdict()
        case Enum() if not isinstance(key, int | str):
            return _EnumKey(type(key).__name__, key.name)._asdict()
        case Enum():
            return key.value
        case np.generic():
            return _key_json(key.item())
        case tuple():
            return list(map(_key_json, key))
        case bytes():
            return {"bytes": key.hex()}
        case str() | int() | float() | None:
            return key
    raise InputError(
        f"A Dict space has the key {key!r}, which cannot be saved with a policy. Use text, "
        "numbers, members of an Enum or tuples of those."
    )


def _key_of(saved: Any) -> Any:
    if isinstance(saved, dict):
        return bytes.fromhex(saved["bytes"]) if "bytes" in saved else _EnumKey(**saved)
    return tuple(map(_key_of, saved)) if isinstance(saved, list) else saved
