"""The report of `study frontier`."""

from collections.abc import Sequence
from typing import Any

from rich.console import RenderableType

from rtthink.report.figures import legend_of, panels, plain_log
from rtthink.report.files import Report, nested_sheets
from rtthink.report.tables import Column, Row, mean_and_error, table


def frontier_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """A curve and a band for each method."""
    count = len(rows[0]["trainings"])
    episodes = rows[0]["episodes"]
    title = f"{env}: {count} training{'s' if count > 1 else ''}, {episodes} episodes each"
    columns: dict[str, Column] = {
        "agent": "{agent}",
        "return": mean_and_error,
        "share": lambda row: "-" if row["share"] is None else f"{row['share']:.1%}",
        "evals/frame": "{evaluations_per_step:.1f}",
    }
    spread = "trainings" if count > 1 else "episodes"
    legend = (
        f"Errors are over the {spread}. A share is of the way from random play to the best row."
    )
    figure, [axis] = panels(1, width=7.5)
    draw_frontier(axis, rows)
    axis.set(title=title, ylabel=f"return (95% interval over {spread})")
    legend_of(figure, axis)
    views: list[RenderableType] = [table(title, rows, columns), legend]
    return Report(rows, views, {"frontier": figure}, nested_sheets(rows, ["trainings"]))


def draw_frontier(axis: Any, rows: Sequence[Row]) -> None:
    """Draw each method's curve, but for random play, which would squeeze the rest."""
    methods = dict.fromkeys(row["method"] for row in rows if row["method"] != "random")
    for index, method in enumerate(methods):
        points = [row for row in rows if row["method"] == method]
        costs = [max(row["evaluations_per_step"], 1) for row in points]
        means = [row["mean"] for row in points]
        low, high = (
            [row["mean"] if row[end] is None else row[end] for row in points]
            for end in ("low", "high")
        )
        colour = f"C{index}"
        axis.plot(costs, means, marker="o", markersize=4, color=colour, label=method)
        if len(points) > 1:
            axis.fill_between(costs, low, high, color=colour, alpha=0.12, linewidth=0)
        else:
            axis.vlines(costs, low, high, color=colour)
            axis.axhline(means[0], color=colour, linestyle=":", linewidth=1)
    axis.set(xscale="log", xlabel="network evaluations a frame")
    plain_log(axis.xaxis)
