"""An environment's spaces as JSON, and a stand-in that has them: all that a saved policy needs."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from rtthink.errors import InputError
from rtthink.worlds.gymnasium.interface import Interface

Description = dict[str, Any]


class StandIn(gymnasium.Env[Any, Any]):
    """It cannot be played."""

    def __init__(self, description: Description) -> None:
        self.observation_space = _space(description["observation"])
        self.action_space = _space(description["action"])

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation_space.sample(), {}

    def step(self, action: Any) -> Any:
        raise InputError("A saved policy has no environment to play in. Give it one.")


def stand_in_for(description: Description) -> Any:
    """With the time limit too."""
    return gymnasium.wrappers.TimeLimit(StandIn(description), description["max_frames"])


def describe(interface: Interface) -> Description:
    """Of its spaces and its time limit."""
    return {
        "observation": _described(interface.probe.observation_space, interface.example),
        "action": _described(interface.probe.action_space, None),
        "max_frames": interface.max_frames,
    }


def _described(space: Any, example: Any) -> Description:
    """An `example` shows the true shape of a Box that was declared with another."""
    match space:
        case spaces.Dict() | spaces.Tuple():
            keys: Any = list(space.keys() if isinstance(space, spaces.Dict) else range(len(space)))
            parts = [
                _described(space[key], None if example is None else example[key]) for key in keys
            ]
            kind = "Dict" if isinstance(space, spaces.Dict) else "Tuple"
            return {"kind": kind, "keys": keys, "parts": parts}
        case spaces.OneOf():
            return {"kind": "OneOf", "parts": [_described(part, None) for part in space.spaces]}
        case spaces.Discrete():
            return {"kind": "Discrete", "n": int(space.n), "start": int(space.start)}
        case spaces.MultiDiscrete():
            counts = space.nvec.tolist()
            starts = space.start.tolist()
            return {"kind": "MultiDiscrete", "counts": counts, "starts": starts}
        case spaces.MultiBinary():
            return {"kind": "MultiBinary", "shape": list(space.shape)}
        case spaces.Text():
            lengths = [space.min_length, space.max_length]
            return {"kind": "Text", "lengths": lengths, "letters": "".join(space.character_list)}
        case spaces.Box():
            low = space.low
            high = space.high
            shape = space.shape
            if example is not None and np.size(example) != low.size:
                low = low.min()
                high = high.max()
                shape = np.shape(example)
            # As text, since JSON has no infinity.
            bounds = [_compact(bound).astype(str).tolist() for bound in (low, high)]
            return {"kind": "Box", "shape": list(shape), "type": str(space.dtype), "bounds": bounds}
    return {"kind": "unread"}


def _compact(bound: Any) -> np.ndarray:
    return np.asarray(bound.flat[0] if (bound == bound.flat[0]).all() else bound) * 1


def _space(description: Description) -> Any:
    parts = [_space(part) for part in description.get("parts", ())]
    match description["kind"]:
        case "Dict":
            return spaces.Dict(list(zip(description["keys"], parts, strict=True)))
        case "Tuple":
            return spaces.Tuple(parts)
        case "OneOf":
            return spaces.OneOf(parts)
        case "Discrete":
            return spaces.Discrete(description["n"], start=description["start"])
        case "MultiDiscrete":
            return spaces.MultiDiscrete(description["counts"], start=description["starts"])
        case "MultiBinary":
            return spaces.MultiBinary(description["shape"])
        case "Text":
            fewest, most = description["lengths"]
            return spaces.Text(most, min_length=fewest, charset=description["letters"])
        case "Box":
            dtype = np.dtype(description["type"])
            shape = description["shape"]
            number = float if dtype.kind == "f" else int
            low, high = (
                np.broadcast_to(np.array(bound).astype(number).astype(dtype), shape)
                for bound in description["bounds"]
            )
            return spaces.Box(low, high, shape, dtype.type)
    return spaces.Sequence(spaces.Discrete(1))  # which has no fixed size either
