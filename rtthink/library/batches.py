"""Observations and actions of a vector of environments, as Stable-Baselines3 lays them out."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array

from rtthink.errors import InputError
from rtthink.worlds.gymnasium.descriptions import children


def split(space: Any, observation: Any) -> list[Any] | None:
    """Each environment's observation; or None, if this is just one environment's."""
    try:
        count = _batch_size(space, observation)
        rows = None if count is None else [_row(space, observation, row) for row in range(count)]
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"That is no observation of the space {space}, nor a batch of them."
        ) from None
    if count == 0:
        raise InputError("That batch of observations is empty.")
    return rows


def split_masks(masks: Any, count: int) -> list[Any]:
    """Each environment's action mask."""
    rows = list(masks) if np.iterable(masks) else []
    if len(rows) != count or not all(map(np.iterable, rows)):
        raise InputError(f"There are {count} observations. `action_masks` needs a row for each.")
    return rows


def joined(space: Any, actions: list[Any]) -> Any:
    """Each environment's action, as one batch."""
    empty: Any = create_empty_array(space, len(actions))
    return concatenate(space, actions, empty)


def _batch_size(space: Any, observation: Any) -> int | None:
    if (parts := children(space)) is not None:
        sizes = (_batch_size(part, observation[key]) for key, part in parts.items())
        return next((size for size in sizes if size is not None), None)
    has_axis = space.shape is not None and np.ndim(observation) > len(space.shape)
    return len(observation) if has_axis else None


def _row(space: Any, observation: Any, row: int) -> Any:
    if (parts := children(space)) is None:
        return observation[row]
    rows = {key: _row(part, observation[key], row) for key, part in parts.items()}
    return rows if isinstance(space, spaces.Dict) else tuple(rows.values())
