"""The report of `study figures`."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.console import RenderableType

from rtthink.four_in_a_row.claims.figures import LOGARITHMIC
from rtthink.report.figures import legend_beside, panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, Row, table


def figures_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """A plot for each of the paper's figures, and how far each panel bears its claim out."""
    columns: dict[str, Column] = {
        "figure": "{figure}",
        "model": "{agent}",
        "claim": "{claim}",
        "by": "{mean:+.3f}",
        "95%": "[{low:+.3f}, {high:+.3f}]",
        "verdict": "{verdict}",
    }
    seeds = len(rows[0]["by_seed"])
    views: list[RenderableType] = [table(f"Training seeds: {seeds}", rows, columns, text=3)]
    if seeds == 1:
        views.append("One set of networks gives no intervals, and so no verdicts. Try --seeds 5.")
    plots = {
        f"figure-{name}": _figure(list(figure_rows))
        for name, figure_rows in groupby(rows, lambda row: row["figure"])
    }
    named = ("figure", "agent", "claim")
    points = [{key: row[key] for key in named} | point for row in rows for point in row["points"]]
    return Report(rows, views, plots, {"points": points})


def _figure(rows: list[Row]) -> Figure:
    figure, axes = panels(len(rows), columns=max(len(rows) // 2, 2), width=6)
    for axis, row in zip(axes, rows, strict=True):
        for name, line_points in groupby(row["points"], lambda point: point["line"]):
            points = [(p["x"], p["mean"], p["low"], p["high"]) for p in line_points]
            x, mean, low, high = np.array(sorted(points), float).T
            [line] = axis.plot(x, mean, marker=".", label=name)
            axis.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        if row["x"] in LOGARITHMIC:
            axis.set_xscale("log")
            axis.set_xticks(ticks := sorted({p["x"] for p in row["points"]}), map(str, ticks))
            axis.set_xticks([], minor=True)
        axis.set(xlabel=row["x"].replace("_", " "), ylabel=row["y"])
        axis.set_title(f"{row['claim']}\n{row['agent']}: {row['verdict']}", fontsize=10)
        legend_beside(axis)
    return figure
