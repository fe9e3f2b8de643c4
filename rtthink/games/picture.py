"""Where a picture lies among an observation's features."""

import math
from typing import Any, NamedTuple


class Picture(NamedTuple):
    """A run of features that is a picture, or any other grid of like cells."""

    start: int
    shape: tuple[int, int, int, int]  # planes that come first, rows, columns, and the other planes
    is_bytes: bool  # all its values are whole numbers from 0 to 255

    @property
    def span(self) -> slice:
        """Its columns, in a batch of flat features."""
        return slice(self.start, self.start + math.prod(self.shape))

    def cells(self, features: Any) -> Any:
        """Its part of a flat batch, as [B, rows, columns, planes]."""
        _, rows, columns, _ = self.shape
        axes = features[:, self.span].reshape(-1, *self.shape).transpose(0, 2, 3, 1, 4)
        return axes.reshape(len(features), rows, columns, -1)

    def flat(self, cells: Any) -> Any:
        """The reverse of `cells`."""
        first, rows, columns, last = self.shape
        axes = cells.reshape(-1, rows, columns, first, last).transpose(0, 3, 1, 2, 4)
        return axes.reshape(len(cells), -1)


def runs_of(pictures: tuple[Picture, ...], width: int) -> list[tuple[slice, Picture | None]]:
    """That many columns in order: each picture, and the plain numbers between them."""
    runs = list[tuple[slice, Picture | None]]()
    start = 0
    for picture in pictures:
        runs += [(slice(start, picture.start), None), (picture.span, picture)]
        start = picture.span.stop
    runs.append((slice(start, width), None))
    return [(span, picture) for span, picture in runs if span.stop > span.start]
