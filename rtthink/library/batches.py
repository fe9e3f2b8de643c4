"""Observations and actions of a vector of environments, as Stable-Baselines3 lays them out."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from rtthink.errors import InputError


def split(space: Any, observation: Any) -> list[Any] | None:
    """Each environment's observation; or None, if this is just one environment's."""
    try:
        count = _batch_size(space, observation)
        return None if count is None else [_row(space, observation, row) for row in range(count)]
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"That is no observation of the space {space}, nor a batch of them."
        ) from None


def joined(space: Any, actions: list[Any]) -> Any:
    """As one batch."""
    empty: Any = create_empty_array(space, len(actions))
    return concatenate(space, actions, empty)


def _keys(space: Any) -> list[Any]:
    return list(space.keys() if isinstance(space, spaces.Dict) else range(len(space)))


def _batch_size(space: Any, observation: Any) -> int | None:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        sizes = (_batch_size(space[key], observation[key]) for key in _keys(space))
        return next((size for size in sizes if size is not None), None)
    has_axis = space.shape is not None and np.ndim(observation) > len(space.shape)
    return len(observation) if has_axis else None


def _row(space: Any, observation: Any, row: int) -> Any:
    if isinstance(space, spaces.Dict | spaces.Tuple):
        parts = {key: _row(space[key], observation[key], row) for key in _keys(space)}
        return parts if isinstance(space, spaces.Dict) else tuple(parts.values())
    return observation[row]
