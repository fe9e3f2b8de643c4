"""The board's geometry. Cell `9 * row + column` counts from the top left."""

import numpy as np

ROWS, COLUMNS, CELLS = 4, 9, 36
_GRID = np.arange(CELLS).reshape(ROWS, COLUMNS)
_BITS = 1 << np.arange(CELLS, dtype=np.int64)


def _lines() -> np.ndarray:
    lines = []
    for row, column in np.ndindex(ROWS, COLUMNS):
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
            if row + 3 * down < ROWS and 0 <= column + 3 * right < COLUMNS:
                steps = np.arange(4)
                lines.append(np.isin(_GRID, _GRID[row + down * steps, column + right * steps]))
    return np.array(lines).reshape(-1, CELLS)


LINES = _lines()  # [45, 36] bool: the runs of four
IMAGES = np.array([_GRID, _GRID[::-1], _GRID[:, ::-1], _GRID[::-1, ::-1]]).reshape(4, CELLS)


def to_cells(fields: np.ndarray | int) -> np.ndarray:
    """Bit fields [...] as [..., 36] bool."""
    cells: np.ndarray = (np.asarray(fields, np.int64)[..., None] & _BITS) != 0
    return cells


def to_field(cells: np.ndarray) -> np.ndarray:
    """Boards of flags [..., 36] as bit fields."""
    fields: np.ndarray = cells @ _BITS
    return fields


def stones_in_lines(cells: np.ndarray) -> np.ndarray:
    """How many of these stones [..., 36] each line holds, [..., 45]."""
    return np.matmul(cells, LINES.T, dtype=np.float32)


def cell_name(cell: int) -> str:
    """A column letter and a row number, from `a1` at the top left to `i4`."""
    return f"{chr(ord('a') + cell % COLUMNS)}{cell // COLUMNS + 1}"
