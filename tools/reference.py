"""Rebuild four-in-a-row's shipped positions, or the summary curves of people's play.

Usage: python tools/reference.py positions
       python tools/reference.py summary MOVE_TABLE
"""

import json
import sys
from pathlib import Path

import numpy as np

from rtthink.four_in_a_row.people import peoples_moves, summarise
from rtthink.games.four_in_a_row import reference
from rtthink.games.four_in_a_row.board import CELLS, LINES, stones_in_lines, to_field
from rtthink.games.four_in_a_row.move_table import read_move_table
from rtthink.games.four_in_a_row.solver import best_cells, solve_all

_STONES = range(4, 30)
_FOR_EACH_MOVE_NUMBER = 30
_NODE_LIMIT = 100_000_000
_CREDIT = (
    "Computed from the games of 40 people, collected by van Opheusden, Kuperwajs, Galbiati, "
    "Bnaya, Li and Ma: Expertise increases planning depth in human gameplay, Nature 618, 2023."
)


def quiet_position(stones: int, draw: np.random.Generator) -> tuple[int, int]:
    """From games of a noisy player that counts lines; neither side has three in an open line."""
    while True:
        own, other = np.zeros((2, CELLS), bool)
        for _ in range(stones):
            mine, theirs = (stones_in_lines(side).astype(int) for side in (own, other))
            attack = (theirs == 0) * np.array([0.3, 0.8, 0.9, 20, 0])[mine]
            defence = (mine == 0) * np.array([0, 0.6, 1.6, 9, 0])[theirs]
            appeal = (attack + defence) @ LINES + 0.7 * draw.gumbel(size=CELLS)
            own[np.where(own | other, -np.inf, appeal).argmax()] = True
            own, other = other, own
        if np.abs(stones_in_lines(own) - stones_in_lines(other)).max() < 3:
            return int(to_field(own)), int(to_field(other))


def write_positions() -> None:
    """Positions in which the choice matters. The `move` column holds the first best move."""
    draw = np.random.default_rng(0)
    lines = []
    for stones in _STONES:
        wanted = _FOR_EACH_MOVE_NUMBER // (3 if stones < 6 else 1)  # the earliest are slow to solve
        found: dict[tuple[int, int], str] = {}
        for _ in range(40):
            positions = [quiet_position(stones, draw) for _ in range(wanted - len(found))]
            solved = zip(positions, solve_all(positions, _NODE_LIMIT), strict=True)
            found |= {place: cells for place, cells in solved if best_cells(cells) is not None}
        for (own, other), cells in found.items():
            black, white = (other, own) if stones % 2 else (own, other)
            move = 1 << cells.index("W" if "W" in cells else "D")
            lines.append(f"{black}\t{white}\t{stones % 2}\t{move}\t0\t1\tsolver\t{cells}\n")
    reference.POSITIONS.write_text("".join(lines[index] for index in draw.permutation(len(lines))))


def write_summary(path: Path) -> None:
    """Means and counts by move number; no single move is kept."""
    table = read_move_table(path)
    content: dict[str, object] = {"credit": _CREDIT}
    for name, count_pairs in (("threes_only", False), ("with_pairs", True)):
        fields = summarise(peoples_moves(table, count_pairs))._asdict().items()
        content[name] = {key: np.where(np.isnan(a), None, a.round(6)).tolist() for key, a in fields}
    reference.SUMMARY.write_text(json.dumps(content) + "\n")


if __name__ == "__main__":
    if sys.argv[1] == "positions":
        write_positions()
    else:
        write_summary(Path(sys.argv[2]))
