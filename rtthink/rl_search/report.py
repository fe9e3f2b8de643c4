"""The reports of `eval` for agents that search from a blueprint."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from rich.console import RenderableType
from rich.text import Text

from rtthink.arena.names import AgentName
from rtthink.report.figures import error_bars, legend_beside, legend_of, panels, plain_log
from rtthink.report.files import Report
from rtthink.report.tables import (
    Column,
    Row,
    difference,
    difference_columns,
    mean_and_error,
    shared_seeds,
    table,
)

_SAMPLES: dict[str, Column] = {
    "samples/step": "{samples_per_step:,.0f}",
    "ms/step": lambda row: f"{1e3 * row['seconds_per_step']:,.2f}",
}


def search_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Returns, against samples and against time."""
    title = shared_seeds(env, rows)
    columns: dict[str, Column] = {"agent": "{agent}", "return": mean_and_error}
    if "perfect" in rows[0]:
        columns["perfect"] = "{perfect:.1%}"
    columns |= difference_columns(rows) | _SAMPLES
    views = [table(title, rows, columns), *_against_single_agents(rows)]
    return Report(rows, views, search_plots(title, rows))


def _against_single_agents(rows: Sequence[Row]) -> list[RenderableType]:
    return [
        Text(f"{row['agent']} scores {difference(gain, 2)} over {gain['reference']}.")
        for row in rows
        if (gain := row.get("over_single_agent"))
    ]


def search_plots(title: str, rows: Sequence[Row]) -> dict[str, Figure]:
    """Return against samples, and against time."""
    return {
        "return-against-samples": _against(title, rows, "samples_per_step", "samples per step"),
        "return-against-time": _against(title, rows, "seconds_per_step", "seconds per step"),
    }


def training_on_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """For each poor blueprint, what extra samples buy in search and in training."""
    title = f"{env}: extra samples in search, or in training; {rows[0]['episodes']} episodes"
    columns: dict[str, Column] = {
        "agent": "{agent}",
        "extra samples": "{extra_samples:,.0f}",
        "return": mean_and_error,
        "vs the row above [95%]": lambda row: (
            difference(row) if row["method"] == "rl-search" else ""
        ),
    }
    stages = list(dict.fromkeys(row["blueprint"] for row in rows))
    figure, axes = panels(len(stages), width=5.5)
    for stage, axis in zip(stages, axes, strict=True):
        stage_rows = [row for row in rows if row["blueprint"] == stage]
        for method in ("rl-search", "ppo"):
            line = [row for row in stage_rows if row["method"] in ("blueprint", method)]
            _draw(axis, line, "extra_samples", method)
        axis.set(xlabel="extra samples", ylabel="return (95% interval)")
        axis.set_title(f"{env}: from the {stage} blueprint")
        legend_beside(axis)
    return Report(rows, [table(title, rows, columns)], {"search-against-training": figure})


def horizon_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Return by horizon."""
    title = f"{env}: RL search by horizon, {rows[0]['episodes']} episodes"
    columns: dict[str, Column] = {"agent": "{agent}", "return": mean_and_error}
    columns |= {"vs blueprint [95%]": difference, **_SAMPLES}
    figure, [axis] = panels(1, width=7.5)
    for method in dict.fromkeys(row["method"] for row in rows[1:]):
        _draw(axis, [row for row in rows[1:] if row["method"] == method], "horizon", method)
    axis.axhline(rows[0]["mean"], color="0.5", linestyle="--", label="blueprint")
    axis.set(xlabel="horizon, frames", ylabel="return (95% interval)", title=title, xscale="log")
    horizons = sorted({row["horizon"] for row in rows[1:]})
    axis.set_xticks(horizons, list(map(str, horizons)))
    axis.minorticks_off()
    legend_beside(axis)
    return Report(rows, [table(title, rows, columns)], {"horizons": figure})


def _against(title: str, rows: Sequence[Row], key: str, label: str) -> Figure:
    """Searches are lines through their budgets; agents that do not search are levels."""
    figure, [axis] = panels(1, width=7.5)
    families: dict[str, list[Row]] = {}
    for row in rows:
        families.setdefault(AgentName.shown_as(row["agent"]).kind, []).append(row)
    for index, (name, members) in enumerate(families.items()):
        if searching := [row for row in members if row["samples_per_step"] and row[key]]:
            _draw(axis, searching, key, name, f"C{index}")
            axis.set_xscale("log")
        else:
            axis.axhline(members[0]["mean"], color=f"C{index}", linestyle="--", label=name)
    if axis.get_xscale() == "log":
        low, high = axis.get_xlim()
        axis.set_xlim(low / 1.5, high * 1.5)
        plain_log(axis.xaxis)
    axis.set(xlabel=label, ylabel="return (95% interval)", title=title)
    legend_of(figure, axis)
    return figure


def _draw(axis: Any, rows: Sequence[Row], key: str, label: str, colour: str | None = None) -> None:
    rows = sorted(rows, key=lambda row: row[key])
    places = [row[key] for row in rows]
    means = [row["mean"] for row in rows]
    axis.errorbar(places, means, error_bars(rows), marker="o", capsize=3, label=label, color=colour)
