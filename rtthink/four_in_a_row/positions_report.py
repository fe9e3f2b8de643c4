"""How often agents find a best move."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from rtthink.board.matches.duels_report import EFFORT, board_report, in_phase
from rtthink.report.figures import draw_series, legend_of, panels, plain_log
from rtthink.report.files import Report
from rtthink.report.tables import Column, Row, table


def positions_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """The report of a two-player game, with the optimal moves of the rows that hold them."""
    report = board_report(env, rows)
    rows = [row for row in rows if "optimal_move_ratio" in row]
    first = rows[0]
    others = [
        {"agent": f"({name} moves)", "optimal_move_ratio": first[key]}
        for name in ("recorded", "random")
        if (key := f"{name}_optimal_move_ratio") in first
    ]
    columns: dict[str, Column] = {
        "agent": "{agent}",
        "optimal": "{optimal_move_ratio:.1%}",
        "se": "{optimal_move_se:.1%}",
    }
    title = f"Optimal moves in the {first['scored']} positions where the choice matters"
    report.views.append(table(title, [*rows, *others], columns | EFFORT))
    report.plots["optimal-moves"] = _optimal_moves(rows)
    return report


def _optimal_moves(rows: Sequence[Row]) -> Figure:
    phases = list(
        dict.fromkeys(line["moves"] for row in rows for line in row.get("by_iteration", []))
    )
    figure, [by_number, *others] = panels(1 + len(phases))
    lines = {
        row["agent"]: [
            line for line in row["by_move_number"] if line["scored"] >= min(5, row["scored"] / 30)
        ]
        for row in rows
    }
    draw_series(by_number, lines, "move_number", "optimal_move_ratio")
    by_number.set(title="after training")
    for phase, axis in zip(phases, others, strict=True):
        draw_series(axis, in_phase(rows, "by_iteration", phase), "iteration", "optimal_move_ratio")
        axis.set(title=f"moves: {phase}", xscale="log")
        plain_log(axis.xaxis)
    legend_of(figure, by_number)
    return figure
