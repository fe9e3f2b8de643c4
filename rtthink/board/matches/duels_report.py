"""The report of `eval` for a two-player game."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.figure import Figure
from rich.console import RenderableType

from rtthink.arena.names import AgentName
from rtthink.board.clocks.report import clock_plots, clock_table
from rtthink.report.figures import (
    draw_series,
    legend_beside,
    legend_of,
    panels,
    plain_log,
    shortened,
)
from rtthink.report.files import Report, nested_sheets
from rtthink.report.tables import (
    Column,
    Row,
    difference,
    forfeit_columns,
    mean_and_error,
    name_with_forfeits,
    table,
)

EFFORT: dict[str, Column] = {
    "sims": "{simulations:.0f}",
    "depth": "{depth:.1f}",
    "quantiles": "{quantiles:.1f}",
    "ms/move": lambda row: f"{1e3 * row['seconds_per_step']:.2f}",
}
_PARTS = ("by_opponent", "by_move_number", "by_iteration", "by_node_depth", "by_clock", "spending")


def board_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Whatever the rows hold of scores against opponents, and of effort."""
    views: list[RenderableType] = []
    plots = {}
    first = rows[0]
    if "by_opponent" in first:
        names = [line["opponent"] for line in first["by_opponent"]]
        opponents = ", ".join(names) if len(names) <= 4 else f"{len(names)} opponents"
        columns: dict[str, Column] = {
            "agent": "{agent}",
            "score": mean_and_error,
            "vs the first [95%]": lambda row: difference(row, digits=3),
            "ms/move": EFFORT["ms/move"],
            **forfeit_columns(rows),
        }
        if "out_of_time" in first and "by_clock" not in first:
            columns["out of time"] = "{out_of_time:.0%}"
        views.append(table(f"{env}: {first['episodes']} games against {opponents}", rows, columns))
        if "by_clock" in first:
            views += map(clock_table, rows)
            return Report(rows, views, clock_plots(rows), nested_sheets(rows, _PARTS))
        plots["opponents"] = _opponents(rows)
    if budgeted := [row for row in rows if row.get("quantiles") and _has_budget(row)]:
        plots["effort"] = _effort(budgeted)
    return Report(rows, views, plots, nested_sheets(rows, _PARTS))


def _has_budget(row: Row) -> bool:
    return AgentName.shown_as(row["agent"]).simulations is not None


def _opponents(rows: Sequence[Row]) -> Figure:
    titles = {"mean": "score", "depth": "depth", "quantiles": "quantiles"}
    keys = [key for key in titles if any(key in row["by_opponent"][0] for row in rows)]
    series = {name_with_forfeits(row): row["by_opponent"] for row in rows}
    opponents = [line["opponent"] for line in rows[0]["by_opponent"]]
    figure, axes = panels(len(keys), width=4.8 if len(keys) > 1 else 8)
    for axis, key in zip(axes, keys, strict=True):
        draw_series(axis, series, "opponent", key)
        axis.set(ylabel=titles[key], title=f"{titles[key]} by opponent")
        axis.set_xticks(range(len(opponents)), map(shortened, opponents))
        axis.tick_params("x", labelrotation=20, labelsize=8)
    legend_of(figure, axes[0])
    return figure


def _effort(rows: Sequence[Row]) -> Figure:
    models: dict[str, list[Row]] = {}
    for row in rows:
        name = AgentName.shown_as(row["agent"])
        models.setdefault(name.kind, []).append({**row, "budget": name.simulations})
    by_budget = {
        model: sorted(lines, key=lambda row: row["budget"]) for model, lines in models.items()
    }
    in_positions = [row for row in rows if "by_node_depth" in row]
    # Only an adaptive model's count varies, so the others would show as flat lines.
    adaptive = [row for row in in_positions if row["quantiles"] % 1] or in_positions
    figure, axes = panels(6 if in_positions else 2, columns=2, width=7)
    for axis, key in zip(axes, ("depth", "quantiles"), strict=False):
        draw_series(axis, by_budget, "budget", key)
        axis.set(title=f"{key} by budget", xscale="log")
        plain_log(axis.xaxis)
    if in_positions:
        for axis, key in zip(axes[2:4], ("depth", "quantiles"), strict=True):
            draw_series(axis, in_phase(adaptive, "by_iteration", "all"), "iteration", key)
            axis.set(title=f"{key} over training")
        draw_series(
            axes[4], _common(in_phase(adaptive, "by_node_depth", "all")), "node_depth", "quantiles"
        )
        axes[4].set(title="quantiles by node depth")
        deepest = max(adaptive, key=lambda row: row["simulations"])
        phases = dict.fromkeys(line["moves"] for line in deepest["by_node_depth"])
        lines = {
            f"moves: {p}": in_phase([deepest], "by_node_depth", p)[deepest["agent"]] for p in phases
        }
        draw_series(axes[5], _common(lines), "node_depth", "quantiles")
        axes[5].set(title=f"{deepest['agent']}, by move number")
    for axis in axes:
        legend_beside(axis)
    return figure


def in_phase(rows: Iterable[Row], part: str, phase: str) -> dict[str, list[Row]]:
    """Each agent's lines of that part, for that range of move numbers."""
    return {
        row["agent"]: [line for line in row.get(part, []) if line["moves"] == phase] for row in rows
    }


def _common(series: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """Without the depths that too few nodes reach for a mean to say much."""
    return {name: [line for line in lines if line["nodes"] >= 20] for name, lines in series.items()}
