"""The parts of reports that are about clocks."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from rich.console import RenderableType
from rich.text import Text

from rtthink.report.figures import (
    draw_series,
    legend_of,
    panels,
)
from rtthink.report.files import Report
from rtthink.report.tables import (
    Column,
    Row,
    flag,
    forfeit_columns,
    mean_and_error,
    name_with_forfeits,
    table,
)


def clock_table(row: Row) -> RenderableType:
    """An agent's score against each opponent on each clock."""
    everyone = {**row, "opponent": "all"}
    lines = [
        line | {str(part["clock"]): part["mean"] for part in line["by_clock"]}
        for line in (*row["by_opponent"], everyone)
    ]
    columns: dict[str, Column] = {
        "opponent": "{opponent}",
        **{str(part["clock"]): _score_on(part["clock"]) for part in row["by_clock"]},
        "all clocks": mean_and_error,
        "out of time": "{out_of_time:.1%}",
        **forfeit_columns(lines),
    }
    return table(f"{row['agent']}: score by opponent and clock", lines, columns)


def _score_on(clock: int) -> Column:
    return lambda line: f"{line[str(clock)]:.2f}"


def clock_plots(rows: Sequence[Row]) -> dict[str, Figure]:
    """For each agent: its scores by clock, and its spending over a game."""
    scores, score_axes = panels(len(rows), width=6)
    spending, spending_axes = panels(2 * len(rows), columns=2, width=6)
    for index, row in enumerate(rows):
        lines = {line["opponent"]: line["by_clock"] for line in row["by_opponent"]}
        axis = score_axes[index]
        bold = {"all": {"color": "k", "linewidth": 2.5}}
        draw_series(axis, lines | {"all": row["by_clock"]}, "clock", "mean", bold)
        axis.axhline(0.5, color="0.4", zorder=0)
        axis.set(
            title=f"{name_with_forfeits(row)}, by opponent", ylabel="score", ylim=(-0.02, 1.02)
        )
        by_clock: dict[str, list[Row]] = {}
        for line in row["spending"]:
            by_clock.setdefault(f"clock {line['clock']}", []).append(line)
        labels = {"ticks": "ticks spent on the move", "left": "ticks left"}
        for axis, (key, label) in zip(spending_axes[2 * index :], labels.items(), strict=False):
            draw_series(axis, by_clock, "move_number", key)
            axis.set(title=row["agent"], xlabel="own move", ylabel=label, ylim=0)
    for figure in (scores, spending):
        legend_of(figure, figure.axes[0])
    return {"clocks": scores, "spending": spending}


def midpeak_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Each bell's score, and the setting that keeps the best for each clock."""
    columns: dict[str, Column] = {
        "clock": "{clock}",
        "peak": "{peak}",
        "width": "{width}",
        "score": mean_and_error,
        "selected": flag("selected"),
    }
    bells: dict[str, list[Row]] = {}
    for row in rows:
        bells.setdefault(f"peak {row['peak']}, width {row['width']}", []).append(row)
    figure, [axis] = panels(1, width=7)
    draw_series(axis, bells, "clock", "mean")
    axis.set(title=f"{env}: midpeak against proportional", ylabel="score")
    legend_of(figure, axis)
    best = [[row["clock"], row["peak"], row["width"]] for row in rows if row["selected"]]
    views: list[RenderableType] = [
        table(f"{env}: midpeak against proportional", rows, columns, text=0),
        Text(f"Use them with --set 'clock.midpeak={best}'"),
    ]
    return Report(rows, views, {"midpeak": figure})
