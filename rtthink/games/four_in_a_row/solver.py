"""The exact result of every move in a position."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rtthink.games.four_in_a_row.board import CELLS, LINES, stones_in_lines, to_cells
from rtthink.runtime.limits import usable_cores

WIN, DRAW, LOSS, TAKEN, UNPROVED = "WDL.?"
_LINE_BITS = 1 << np.arange(len(LINES), dtype=np.int64)


def solve(own: int, other: int, node_limit: int) -> str:
    """A letter for each cell: its result for the mover, who has the stones `own`.

    The cells share `node_limit` search nodes. One that is not proved within them gets `?`.
    """
    from rtthink.games.four_in_a_row import proof  # noqa: PLC0415 - importing it compiles it

    empty = proof.ALL_CELLS & ~(own | other)
    # Small searches would spend their time clearing a large table.
    table = np.zeros((1 << int(np.clip(empty.bit_count() - 6, 10, 22)), 2), np.int64)
    scratch = np.zeros((CELLS + 1, CELLS), np.int64)
    letters = [UNPROVED if empty >> cell & 1 else TAKEN for cell in range(CELLS)]

    def prove(cell: int, nodes_left: np.ndarray) -> str:
        mover = _digits(own | 1 << cell)
        waiter = _digits(other)
        rest = empty ^ 1 << cell
        if mover is None or waiter is None:
            return WIN
        for counts, attacking, letter in (
            (waiter + mover, True, LOSS),
            (mover + waiter, False, WIN),
        ):
            found = proof.attacker_wins(counts, rest, attacking, table, scratch, nodes_left)
            if found != proof.NO:
                return letter if found == proof.YES else UNPROVED
        return DRAW

    # The first pass shares the limit out; the second spends what is left on the hard cells.
    for sharing in (True, False):
        pending = [cell for cell in range(CELLS) if letters[cell] == UNPROVED]
        for done, cell in enumerate(pending):
            share = max(node_limit, 0) // (len(pending) - done if sharing else 1)
            nodes_left = np.array([share], np.int64)
            letters[cell] = prove(cell, nodes_left)
            node_limit -= share - int(nodes_left[0])
    return "".join(letters)


def solve_all(positions: Sequence[tuple[int, int]], node_limit: int) -> Iterator[str]:
    """`solve` for each `(own, other)`, in order, on every core."""
    pool = ThreadPoolExecutor(usable_cores())
    try:
        yield from pool.map(lambda stones: solve(stones[0], stones[1], node_limit), positions)
    finally:
        pool.shutdown(cancel_futures=True)


def best_cells(letters: str) -> np.ndarray | None:
    """The moves that keep the position's value; None if all do, or if any is unproved."""
    results = [result for result in (WIN, DRAW, LOSS) if result in letters]
    if UNPROVED in letters or len(results) < 2:
        return None
    return np.array([letter == results[0] for letter in letters])


def _digits(stones: int) -> tuple[int, int] | None:
    """The two binary digits of each line's count; None if a line is complete."""
    counts = stones_in_lines(to_cells(stones)).astype(np.int64)
    if counts.max() == 4:
        return None
    return int((counts & 1) @ _LINE_BITS), int((counts >> 1) @ _LINE_BITS)
