"""The report of `solve`."""

from collections import Counter
from collections.abc import Sequence

from rtthink.games.four_in_a_row.board import cell_name
from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.games.four_in_a_row.solver import DRAW, LOSS, UNPROVED, WIN
from rtthink.report.figures import legend_beside, panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, table

_SHOWN = 200
_VALUES = {WIN: "won", DRAW: "drawn", LOSS: "lost", UNPROVED: "unproved"}


def solutions_report(moves: MoveTable, solved: Sequence[str]) -> Report:
    """Every cell's result, for each row."""
    stones = moves.stones.tolist()
    rows = [
        {
            "line": line,
            "stones": count,
            "cells": cells,
            # One proved win settles a position; short of that, an unproved cell leaves it open.
            "value": next(letter for letter in (WIN, UNPROVED, DRAW, LOSS) if letter in cells),
            "played": cell_name(move),
            "played_value": cells[move],
        }
        for line, count, move, cells in zip(moves.line, stones, moves.move, solved, strict=True)
    ]
    columns: dict[str, Column] = {
        "line": "{line}",
        "cells, row by row": lambda row: " ".join(row["cells"][i : i + 9] for i in range(0, 36, 9)),
        "value": "{value}",
        "played": "{played} {played_value}",
    }
    title = "Results for the player to move" + (
        f" (the first {_SHOWN})" if len(rows) > _SHOWN else ""
    )
    counts = Counter((row["stones"], row["value"]) for row in rows)
    figure, [axis] = panels(1, width=7)
    sizes = sorted(set(stones))
    below = [0] * len(sizes)
    for letter, label in _VALUES.items():
        heights = [counts[size, letter] for size in sizes]
        axis.bar(sizes, heights, bottom=below, label=label)
        below = [a + b for a, b in zip(below, heights, strict=True)]
    axis.set(xlabel="stones on the board", ylabel="positions", title="for the player to move")
    legend_beside(axis)
    return Report(rows, [table(title, rows[:_SHOWN], columns, text=4)], {"values": figure})
