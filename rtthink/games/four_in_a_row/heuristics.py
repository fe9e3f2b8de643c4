"""Four measures of a move, by which agents are compared with people."""

import numpy as np

from rtthink.games.four_in_a_row.board import CELLS, COLUMNS, LINES, stones_in_lines

METRICS = ("distance_to_center", "distance_to_own", "threats_made", "threats_defended")

_PLACES = np.stack(np.divmod(np.arange(CELLS), COLUMNS), axis=-1)
_TO_CENTRE = np.abs(_PLACES - (1.5, 4)).sum(-1)
_BETWEEN = np.abs(_PLACES[:, None] - _PLACES).sum(-1).astype(float)


def of_every_cell(own: np.ndarray, other: np.ndarray, count_pairs: bool = False) -> np.ndarray:
    """The metrics of playing each cell, [N, 36, 4], from the stones [N, 36] of the mover and other.

    Distances are Manhattan, and that to one's own stones is NaN without any. A threat is a line
    with three stones of one side and none of the other; with `count_pairs`, two stones will do.
    """
    mine, theirs = stones_in_lines(own), stones_in_lines(other)
    sizes = (2, 3) if count_pairs else (3,)
    made = np.isin(mine + 1, sizes) & (theirs == 0)
    defended = np.isin(theirs, sizes) & (mine == 0)
    count = own.sum(-1, keepdims=True)
    to_own = own @ _BETWEEN / np.where(count > 0, count, np.nan)
    members = LINES.astype(float)
    centre = np.broadcast_to(_TO_CENTRE, own.shape)
    return np.stack([centre, to_own, made @ members, defended @ members], axis=-1)


def of_moves(
    own: np.ndarray, other: np.ndarray, cells: np.ndarray, count_pairs: bool = False
) -> np.ndarray:
    """The metrics of the cells played, [N, 4]."""
    return of_every_cell(own, other, count_pairs)[np.arange(len(cells)), cells]


def of_random_play(own: np.ndarray, other: np.ndarray, count_pairs: bool = False) -> np.ndarray:
    """The measures' expectation for a uniformly random move, [N, 4]."""
    empty = ~(own | other)[..., None]
    means: np.ndarray = (of_every_cell(own, other, count_pairs) * empty).sum(1) / empty.sum(1)
    return means
