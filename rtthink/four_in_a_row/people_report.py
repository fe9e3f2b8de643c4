"""The report of `human-heuristics`."""

from typing import Any

from rich.console import RenderableType

from rtthink.games.four_in_a_row.heuristics import METRICS
from rtthink.report.figures import draw_series, legend_of, panels
from rtthink.report.files import Report, nested_sheets
from rtthink.report.tables import Column, table

_FEWEST_MOVES = 10  # for a point on a curve, where there are any such points


def human_report(source: str, rows: list[dict[str, Any]]) -> Report:
    """The heuristics, ranked by distance from people; and agreement and effort where measured."""
    columns: dict[str, Column] = {
        "agent": "{agent}",
        "to centre": "{distance_to_center:.3f}",
        "to own": "{distance_to_own:.3f}",
        "made": "{threats_made:.3f}",
        "defended": "{threats_defended:.3f}",
        "from people [95%]": "{distance:.3f} [{distance_low:.3f}, {distance_high:.3f}]",
    }
    views: list[RenderableType] = [
        table("Distances and threats, nearest to people first", rows, columns)
    ]
    if "move_agreement" in rows[-1]:
        efforts = {
            name: f"{{time_correlation[{name}]:+.3f}}"
            for name in ("depth", "simulations", "quantiles")
        }
        columns = {"agent": "{agent}", "same move": "{move_agreement:.1%}", **efforts}
        title = "Agreement, and the rank correlation of people's time with the agent's effort"
        views.append(table(title, rows[1:], columns))
    views.append(f"People: {source}")

    figure, [*axes, ranking] = panels(len(METRICS) + 1)
    curves = curves_by_move_number(rows)
    styles = {
        "human": {"color": "black", "linewidth": 2.5, "zorder": 3},
        "random": {"color": "0.6", "linestyle": "--"},
    }
    for metric, axis in zip(METRICS, axes, strict=True):
        draw_series(axis, curves, "move_number", metric, styles)
    legend_of(figure, axes[0])
    for row in rows[1:]:
        ranking.plot([row["distance_low"], row["distance_high"]], [row["agent"]] * 2, color="C0")
        ranking.plot(row["distance"], row["agent"], "o", color="C0")
    ranking.invert_yaxis()
    ranking.set(xlabel="distance from people (95% interval)", xlim=0)
    return Report(rows, views, {"heuristics": figure}, nested_sheets(rows, ["by_move_number"]))


def curves_by_move_number(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Each row's curve, less the points that rest on a few moves."""
    return {
        row["agent"]: [line for line in row["by_move_number"] if line["moves"] >= _FEWEST_MOVES]
        or row["by_move_number"]
        for row in rows
    }
