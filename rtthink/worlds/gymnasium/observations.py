"""Gymnasium's observations as one array for a network."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from rtthink.games.limits import MOST_FEATURES
from rtthink.games.picture import Picture
from rtthink.runtime.events import tell
from rtthink.worlds.gymnasium.descriptions import children

Encoder = Callable[[Any], np.ndarray]

_SHORTEST_SIDE = 8  # a dense layer reads a smaller grid as cheaply
_MOST_IN_FLOAT64 = 4096  # numbers of one part
_MOST_KINDS = 16  # a few integers are often kinds of thing, not amounts


class Observations:
    """A Box of two or three axes stays a grid. All else is flat, with choices one-hot."""

    def __init__(self, space: Any, name: str) -> None:
        self._space = space
        self._name = name
        self._told_of_outlier = False
        self._shape: tuple[int, ...] | None = None
        self._axes: dict[str, list[int]] = {}  # of each grid, as it was first shown
        self.left_out: list[str] = []  # the parts that have no fixed size, such as free text
        self.unseen: str | None = None  # why nothing is shown at all
        encode = None
        if (size := _feature_count(space)) > MOST_FEATURES:
            self.unseen = (
                f"its observation has {size:,} features, and the limit is {MOST_FEATURES:,}"
            )
        elif (encode := self._encoder(space, "observation")) is None:
            self.unseen = "its observation has no numbers of a fixed size"
        self._encode: Encoder = encode or _nothing

    def features(self, observation: Any) -> np.ndarray:
        """An observation as one array, of the first's shape. Plain numbers keep float64."""
        features = np.asarray(self._encode(observation))
        features = features.astype(np.result_type(features, np.float32), copy=False)
        self._shape = self._shape or features.shape
        if features.shape != self._shape:
            raise ValueError(
                f"its observation changed shape, from {list(self._shape)} to {list(features.shape)}"
            )
        return features

    def pictures(self, example: Any) -> tuple[Picture, ...]:
        """The grids among the features that are worth a convolution."""
        found = []
        start = 0
        for space, seen in _leaves(self._space, example):
            if (encode := Observations(space, self._name)._encode) is not _nothing:
                size = encode(seen).size
                found.append(_picture(space, np.asarray(seen), start, size))
                start += size
        return tuple(filter(None, found))

    def _encoder(self, space: Any, place: str) -> Encoder | None:
        if (within := children(space)) is not None:
            found = {key: self._encoder(part, f"{place}[{key!r}]") for key, part in within.items()}
            parts = {key: encode for key, encode in found.items() if encode is not None}
            if not parts:
                return None
            return lambda seen: np.concatenate([parts[key](seen[key]).ravel() for key in parts])
        encode = self._leaf_encoder(space, place)
        if encode is None or len(space.shape or ()) < 2:
            return encode
        return partial(self._in_order, encode, place)

    def _in_order(self, encode: Encoder, place: str, seen: Any) -> np.ndarray:
        """A transposed grid has as many numbers, and would be scrambled in silence."""
        axes = [length for length in np.shape(seen) if length != 1]
        first = self._axes.setdefault(place, axes)
        if axes != first and len(axes) > 1 and len(first) > 1:
            raise ValueError(
                f"its {place} has the axes {axes}, and not {first}. If it is transposed, as "
                "Stable-Baselines3 turns pictures, turn it back"
            )
        return encode(seen)

    def _leaf_encoder(self, space: Any, place: str) -> Encoder | None:
        if not _has_numbers(space):
            self.left_out.append(place)
            return None
        if not spaces.flatdim(space):
            return None
        if isinstance(space, spaces.Discrete):
            return self._one_hot(int(space.start), int(space.n), place, (-1,))
        if isinstance(space, spaces.MultiDiscrete):
            ranges = zip(space.start.flat, space.nvec.flat, strict=True)
            each = [self._one_hot(int(start), int(count), place, (-1,)) for start, count in ranges]

            def flags(seen: Any) -> np.ndarray:
                pairs = zip(each, np.ravel(seen), strict=True)
                return np.concatenate([encode(value) for encode, value in pairs])

            return flags
        if not isinstance(space, spaces.Box):
            return lambda seen: np.asarray(spaces.flatten(space, seen))
        shape = (*space.shape[:2], -1) if len(space.shape) in (2, 3) else (-1,)
        if kinds := _kinds(space):
            return self._one_hot(int(space.low.min()), kinds, place, shape)
        precision = np.float64 if spaces.flatdim(space) <= _MOST_IN_FLOAT64 else np.float32
        return lambda seen: np.array(seen, precision).reshape(shape)

    def _one_hot(self, low: int, count: int, place: str, shape: tuple[int, ...]) -> Encoder:
        """A value that lies outside shows in the nearest kind's flag, which grows with the gap."""
        kinds = np.arange(low, low + count)

        def encode(seen: Any) -> np.ndarray:
            values = np.asarray(seen)[..., None]
            flags = values == kinds
            if np.count_nonzero(flags) < values.size:
                nearest = np.clip(np.rint(values.astype(float)), kinds[0], kinds[-1])
                flags = (nearest == kinds) * (1 + np.abs(values - nearest))
                self._tell_of_outlier(place, values[values != nearest][0], kinds)
            return np.asarray(flags).reshape(shape)

        return encode

    def _tell_of_outlier(self, place: str, value: Any, kinds: np.ndarray) -> None:
        if not self._told_of_outlier:
            self._told_of_outlier = True
            tell(
                f"{self._name}: its {place} held {value}, which is outside the declared "
                f"{kinds[0]} to {kinds[-1]}. Mend its observation_space."
            )


def _nothing(_: Any) -> np.ndarray:
    return np.zeros(1)


def _kinds(space: spaces.Box) -> int:
    """The number of kinds of thing that its values stand for; or 0 if they are amounts."""
    span = float(space.high.max()) - float(space.low.min())
    return int(span) + 1 if np.issubdtype(space.dtype, np.integer) and 1 < span < _MOST_KINDS else 0


def _leaves(space: Any, seen: Any) -> Iterator[tuple[Any, Any]]:
    if (within := children(space)) is None:
        yield space, seen
    else:
        for key, part in within.items():
            yield from _leaves(part, seen[key])


def _picture(space: Any, seen: np.ndarray, start: int, size: int) -> Picture | None:
    """Its rows and columns are the longest two neighbouring axes, as it is really `seen`."""
    if not isinstance(space, spaces.Box | spaces.MultiBinary) or len(shape := seen.shape) < 2:
        return None
    axis = int(np.minimum(shape[:-1], shape[1:]).argmax())
    first, (rows, columns) = math.prod(shape[:axis]), shape[axis : axis + 2]
    if min(rows, columns) < _SHORTEST_SIDE:
        return None
    is_bytes = seen.dtype.kind != "f"
    if isinstance(space, spaces.Box) and not _kinds(space):
        low, high = space.low.astype(float), space.high.astype(float)
        is_alike = space.is_bounded() and not (np.ptp(low) or np.ptp(high))
        if space.dtype.kind == "f" and len(shape) == 2 and not is_alike:
            return None  # a table, whose columns are different quantities
        is_bytes = seen.dtype in (np.uint8, bool) or (
            is_bytes and 0 <= low.min() <= high.max() <= 1
        )
    last = size // (first * rows * columns)
    return Picture(start, (first, rows, columns, last), bool(is_bytes))


def _has_numbers(space: Any) -> bool:
    """Gymnasium's `Text` has: its characters' codes. Sequences, graphs and free text do not."""
    try:
        spaces.flatdim(space)
    except (NotImplementedError, ValueError):
        return False
    return True


def _feature_count(space: Any) -> int:
    if (parts := children(space)) is not None:
        return sum(map(_feature_count, parts.values()))
    return int(spaces.flatdim(space)) if _has_numbers(space) else 0
