"""Any Gymnasium action space as a row of parts, and the masks that bar some of its choices."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces

from rtthink.errors import InputError
from rtthink.games.limits import MOST_ACTIONS
from rtthink.worlds.action_parts import ActionParts, Part
from rtthink.worlds.gymnasium.descriptions import children

_MASK_KEYS = ("action_mask", "action_masks")
_MASK_METHOD = "action_masks"
_MOST_OUTPUTS = 2**20
_LARGEST_WHOLE = 2.0**62  # a float rounds the largest int64 up, beyond its type
_SEEDS = 2**24  # that a float32 can tell apart


class Actions:
    """Converts between our actions and the environment's own."""

    def __init__(self, space: Any, name: str) -> None:
        self._space = space
        if not (parts := list(parts_of(space))):
            raise InputError(f"{name} is not supported: its action space is empty.")
        self.parts = ActionParts(parts)
        is_plain = isinstance(space, spaces.Discrete) and self.parts.numbered
        self._first = int(space.start) if is_plain else None
        if self.parts.num_actions > _MOST_OUTPUTS:
            raise InputError(
                f"{name} is not supported: its actions need {self.parts.num_actions:,} outputs of "
                f"a network, and the limit is {_MOST_OUTPUTS:,}."
            )

    def native(self, action: Any) -> Any:
        """What the environment's `step` takes."""
        if self._first is not None:
            return self._first + int(action)
        return _native(self._space, iter(self.parts.row(action)))

    def of_native(self, action: Any) -> Any:
        """The reverse of `native`."""
        row = np.concatenate(list(_values(self._space, action)))
        if row.shape != self.parts.low.shape or np.isnan(row).any():
            raise ValueError(f"{action!r} is no action of {self._space}")
        if not self.parts.numbered:
            return row.astype(np.float32)
        places = row - self.parts.low
        if (places != np.rint(places)).any() or (places < 0).any() or (row > self.parts.high).any():
            raise ValueError(f"{action!r} is no action of {self._space}")
        return np.ravel_multi_index(tuple(places.astype(int)), self.parts.sizes)

    def mask_by_part(self, legal: np.ndarray) -> np.ndarray:
        """The parts' masks end to end, as sb3-contrib's models take them."""
        parts = self.parts
        if parts.numbered:
            table = legal.reshape(parts.sizes)
            rows = [np.moveaxis(table, axis, 0) for axis in range(table.ndim)]
            return np.concatenate([row.reshape(len(row), -1).any(-1) for row in rows])
        has_place = np.arange(parts.table_shape[1]) < np.array(parts.sizes)[:, None]
        return np.asarray(legal.reshape(parts.table_shape)[has_place & parts.is_choice[:, None]])

    def legal(self, observation: Any, info: Any, ask: Callable[[], Any] | None) -> np.ndarray:
        """The legal actions: by the mask in `info`, or in the observation, or else from
        `action_masks()`.
        """
        for source in (info, observation):
            for key in _MASK_KEYS if isinstance(source, dict) else ():
                if (mask := source.get(key)) is not None:
                    return self._read(mask, parts_first=False)
        mask = None if ask is None else ask()
        return self.parts.all_legal if mask is None else self._read(mask, parts_first=True)

    def _read(self, mask: Any, parts_first: bool) -> np.ndarray:
        """A flat mask is over all numbered actions, or else is the parts' masks end to end.

        Where both would fit, the second is what `action_masks()` means, as sb3-contrib has it.
        """
        parts = self.parts
        if _is_nested(mask) and not (len(parts.sizes) == 1 and len(mask) == parts.num_actions):
            flat = np.concatenate(list(_by_part(self._space, mask)))
            parts_first = True
        else:
            flat = np.ravel(mask)
        if flat.dtype.kind not in "biuf":
            raise ValueError(f"its action mask holds {flat.dtype}, and not flags")
        sizes = np.array(parts.sizes)[parts.is_choice]
        fits_parts = len(flat) == sizes.sum()
        if parts.numbered and len(flat) == parts.num_actions and not (parts_first and fits_parts):
            return flat.astype(bool)
        if isinstance(self._space, spaces.MultiBinary) and len(flat) == len(sizes):
            flat = _flag_masks(flat)
            fits_parts = True
        if not fits_parts:
            raise ValueError(
                f"its action mask has {len(flat)} entries, which do not fit {self._space}"
            )
        given = iter(np.split(flat.astype(bool), sizes.cumsum()[:-1]))
        return parts.legal(
            [next(given) if part.is_choice else np.ones(part.size, bool) for part in parts.parts]
        )


def mask_method(env: Any) -> Callable[[], Any] | None:
    """The environment's `action_masks`, on whichever layer has it."""
    method = env.get_wrapper_attr(_MASK_METHOD) if env.has_wrapper_attr(_MASK_METHOD) else None
    return method if callable(method) else None


def parts_of(space: Any) -> Iterator[Part]:
    if (within := children(space)) is not None:
        for child in within.values():
            yield from parts_of(child)
    elif isinstance(space, spaces.Discrete):
        yield Part(int(space.start), int(space.start + space.n - 1), True)
    elif isinstance(space, spaces.MultiDiscrete):
        for start, count in zip(space.start.flat, space.nvec.flat, strict=True):
            yield Part(int(start), int(start) + int(count) - 1, True)
    elif isinstance(space, spaces.MultiBinary):
        yield from [Part(0, 1, True)] * int(np.prod(space.shape))
    elif isinstance(space, spaces.Box):
        whole = not np.issubdtype(space.dtype, np.floating)
        for low, high in zip(map(float, space.low.flat), map(float, space.high.flat), strict=True):
            yield Part(low, high, whole and high - low < MOST_ACTIONS)
    else:  # text, or anything else of no fixed size: a seed for the space's own `sample`
        yield Part(0, _SEEDS, False)


def _native(space: Any, values: Iterator[float]) -> Any:
    if (within := children(space)) is not None:
        chosen = {key: _native(child, values) for key, child in within.items()}
        return chosen if isinstance(space, spaces.Dict) else tuple(chosen.values())
    if isinstance(space, spaces.Discrete):
        return int(next(values))
    if isinstance(space, spaces.MultiDiscrete | spaces.MultiBinary | spaces.Box):
        row = np.fromiter(values, float, int(np.prod(space.shape)))
        if space.dtype.kind == "f":
            return row.astype(space.dtype).reshape(space.shape)
        whole = np.rint(np.minimum(row, _LARGEST_WHOLE)).astype(space.dtype).reshape(space.shape)
        if isinstance(space, spaces.Box):
            whole.clip(space.low, space.high, out=whole)
        return whole
    sampler = deepcopy(space)
    sampler.seed(int(next(values)))
    return sampler.sample()


def _values(space: Any, action: Any) -> Iterator[np.ndarray]:
    if (within := children(space)) is not None:
        for key, child in within.items():
            yield from _values(child, action[key])
    else:
        yield np.ravel(np.asarray(action, float))


def _is_nested(mask: Any) -> bool:
    """Whether it has a mask for each part, as a space's `sample` takes it."""
    if isinstance(mask, tuple | list):
        return any(
            part is None or isinstance(part, tuple | list | dict | np.ndarray) for part in mask
        )
    return isinstance(mask, dict)


def _by_part(space: Any, mask: Any) -> Iterator[np.ndarray]:
    if mask is None:
        yield np.ones(sum(part.size for part in parts_of(space) if part.is_choice))
    elif (within := children(space)) is not None:
        for key, child in within.items():
            yield from _by_part(child, mask.get(key) if isinstance(mask, dict) else mask[key])
    elif isinstance(space, spaces.MultiBinary) and np.size(mask) == np.prod(space.shape):
        yield _flag_masks(np.ravel(mask))
    elif _is_nested(mask):
        for part in mask:
            yield from _by_part(None, part)
    else:
        yield np.ravel(mask)


def _flag_masks(mask: np.ndarray) -> np.ndarray:
    """Gymnasium's mask for flags has 0 or 1 where one is forced, and 2 where it is free."""
    return np.stack([mask != 1, mask != 0], axis=-1).ravel()
