"""Gymnasium's observations as arrays, and our numbered actions as its own."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from rtthink.errors import InputError
from rtthink.games.host.simulator import MOST_FEATURES

_MOST_KINDS = 16  # a few integers are often kinds of thing, not amounts


def action_decoder(space: Any, name: str) -> tuple[int, Callable[[int], Any]]:
    """How many actions there are, and what each stands for. Parts count in row-major order."""
    if isinstance(space, spaces.Discrete):
        return int(space.n), int(space.start).__add__
    if not isinstance(space, spaces.MultiDiscrete):
        kind = "continuous" if isinstance(space, spaces.Box) else "not one discrete choice"
        raise InputError(f"{name} is not supported: its actions are {kind}.")
    parts = space.nvec.ravel().tolist()

    def decode(action: int) -> Any:
        chosen = np.reshape(np.unravel_index(action, parts), space.shape)
        return (space.start + chosen).astype(space.dtype)

    return int(np.prod(parts, dtype=object)), decode


def observation_encoder(space: Any, name: str) -> Callable[[Any], np.ndarray]:
    """A Box of two or three axes stays a grid. All else is flat, with choices one-hot."""
    try:
        size = spaces.flatdim(space)
    except (NotImplementedError, ValueError):
        raise InputError(f"{name} is not supported: its observations vary in size.") from None
    if size > MOST_FEATURES:
        raise InputError(
            f"{name} is not supported: its observation has {size:,} features, and the limit is "
            f"{MOST_FEATURES:,}."
        )
    if isinstance(space, spaces.Discrete):
        return np.arange(space.start, space.start + space.n).__eq__
    if isinstance(space, spaces.Box):
        return _box_encoder(space)
    if not isinstance(space, spaces.Tuple | spaces.Dict):
        return partial(spaces.flatten, space)  # type: ignore[return-value]
    keys = space.keys() if isinstance(space, spaces.Dict) else range(len(space))
    parts = {key: observation_encoder(space[key], name) for key in keys}  # type: ignore[index]
    return lambda seen: np.concatenate([part(seen[key]).ravel() for key, part in parts.items()])


def _box_encoder(space: Any) -> Callable[[Any], np.ndarray]:
    shape = (*space.shape[:2], -1) if len(space.shape) in (2, 3) else (-1,)
    low, high = float(space.low.min()), float(space.high.max())
    if np.issubdtype(space.dtype, np.integer) and 1 < high - low < _MOST_KINDS:
        kinds = np.arange(low, high + 1)
        return lambda seen: (np.asarray(seen)[..., None] == kinds).reshape(shape)
    return lambda seen: np.array(seen, np.float32).reshape(shape)
