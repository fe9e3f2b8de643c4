"""What a person may notice about each empty cell, without looking ahead."""

import numpy as np

from rtthink.games.four_in_a_row import heuristics
from rtthink.games.four_in_a_row.board import CELLS, COLUMNS, LINES, ROWS, stones_in_lines

HEURISTICS = (*heuristics.METRICS, "pairs_made", "pairs_defended")
_ROW, _COLUMN = np.divmod(np.arange(CELLS), COLUMNS)
_DOWN = _ROW[:, None] - _ROW
_ACROSS = _COLUMN[:, None] - _COLUMN
_APART = np.maximum(np.abs(_DOWN), np.abs(_ACROSS))
_WAYS = (_DOWN == 0, _ACROSS == 0, np.abs(_DOWN) == np.abs(_ACROSS))  # across, down, diagonal
_LINE_WAYS = np.array([[way[np.ix_(line, line)].all() for line in LINES] for way in _WAYS])


def heuristic_features(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Each cell's four measures from the paper, and its two threats for pairs alone, [N, 36, 6]."""
    threes, both = (np.nan_to_num(heuristics.of_every_cell(own, other, p)) for p in (False, True))
    return np.concatenate([threes, (both - threes)[..., 2:]], axis=-1)


def pattern_features(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Each cell's open lines and neighbours by direction, its forks and its place, [N, 36, F]."""
    empty = ~(own | other)
    planes = []
    counts = stones_in_lines(own), stones_in_lines(other)
    for side, stones in enumerate((own.astype(np.float32), other.astype(np.float32))):
        open_lines = [(counts[side] == size) & (counts[1 - side] == 0) for size in (1, 2, 3)]
        for way, lines_that_way in zip(_WAYS, _LINE_WAYS, strict=True):
            planes += [_through(lines & lines_that_way) for lines in open_lines]
            planes += [stones @ (way & (steps == _APART)) for steps in (1, 2)]
        pairs = _through(open_lines[1]) * empty
        wins = _through(open_lines[2]) * empty > 0
        planes += [pairs > 1, wins, wins.any(-1, keepdims=True), (pairs > 1).any(-1, keepdims=True)]
        planes += [stones @ (_APART == 1) > 0, stones @ np.exp(1.0 - _APART) / 2]
    stones_down = (own | other).sum(-1, keepdims=True)
    planes += [_through((counts[0] + counts[1] == 0) & lines) / 2 for lines in _LINE_WAYS]
    planes += [np.equal(_ROW, row) for row in range(1, ROWS)] + [_COLUMN / 4 - 1, _COLUMN % 8 == 0]
    planes += [_COLUMN == 4, stones_down / 12 - 1, stones_down % 2, stones_down < 3]
    return np.stack(np.broadcast_arrays(*planes), axis=-1, dtype=np.float32)


def _through(lines: np.ndarray) -> np.ndarray:
    return np.matmul(lines, LINES, dtype=np.float32)
