"""The reports of the studies `delays`, `headroom` and `gating`."""

from typing import Any

from rich.console import RenderableType

from rtthink.report.figures import error_bars, legend_beside, panels
from rtthink.report.files import Report, nested_sheets
from rtthink.report.tables import Column, difference, mean_and_error, table


def delay_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Planners down the side, and playing delays across."""
    planners: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        planners.setdefault(row["planner"], []).append(row)
    lines = [
        planner_rows[0] | {f"at {row['simulations']}": mean_and_error(row) for row in planner_rows}
        for planner_rows in planners.values()
    ]
    columns = {"planner": "{planner}", "trained at": "K={training_delay}"} | {
        f"K={row['playing_delay']} ({row['simulations']})": f"{{at {row['simulations']}}}"
        for row in rows
    }
    title = f"{env}: return by playing delay (simulations), {rows[0]['episodes']} episodes"
    figure, [axis] = panels(1, width=7.5)
    for label, planner_rows in planners.items():
        axis.errorbar(
            [row["playing_delay"] for row in planner_rows],
            [row["mean"] for row in planner_rows],
            error_bars(planner_rows),
            marker="o",
            capsize=3,
            label=f"{label}, trained at K={planner_rows[0]['training_delay']}",
        )
    delays = sorted({row["playing_delay"] for row in rows})
    axis.set(
        xlabel="playing delay, frames", ylabel="return (95% interval)", title=env, xticks=delays
    )
    legend_beside(axis)
    return Report(rows, [table(title, lines, columns)], {"delays": figure})


def headroom_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """For each fixed agent, what other choices would gain."""
    columns: dict[str, Column] = {
        "one decision by": "{chooser}",
        "gain [95%]": lambda line: difference(line, digits=3),
        "of a decision's reward": "{share_of_reward:+.1%}",
    }
    views: list[RenderableType] = []
    figure, axes = panels(len(rows), width=6.5)
    for row, axis in zip(rows, axes, strict=True):
        title = f"{env}: in place of {row['agent']}"
        lines = row["headroom"]
        views.append(table(f"{title}, from {row['states']} states", lines, columns))
        axis.barh(
            [line["chooser"] for line in lines],
            [line["difference"] for line in lines],
            xerr=list(map(_margin, lines)),
        )
        axis.invert_yaxis()
        axis.set(xlabel="gain in discounted return, for one decision", title=title)
    return Report(rows, views, {"headroom": figure}, nested_sheets(rows, ["headroom"]))


def gating_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Each cell's gain beside its headroom, and the best cell again on new seeds."""
    columns: dict[str, Column] = {
        "planner": "{planner_iterations}",
        "a frame": "{per_frame}",
        "best fixed": "{reference}",
        "its return": "{fixed_mean:.1f}",
        "gate [95%]": difference,
        "gain": "{gain:+.0%}",
        "headroom": "{headroom_low:.0%} to {headroom_high:.0%}",
    }
    best = next(row for row in rows if "confirmed" in row)
    title = f"{env}: by iterations of training and simulations a frame, {best['episodes']} episodes"
    views: list[RenderableType] = [
        table(title, rows, columns, text=0),
        table("The best cell, on new seeds", [best | best["confirmed"]], columns, text=0),
    ]
    figure, [axis] = panels(1, width=7.5)
    for per_frame in sorted({row["per_frame"] for row in rows}):
        line = [row for row in rows if row["per_frame"] == per_frame and row["fixed_mean"]]
        axis.errorbar(
            [row["planner_iterations"] for row in line],
            [100 * row["gain"] for row in line],
            [100 * _margin(row) / abs(row["fixed_mean"]) for row in line],
            marker="o",
            capsize=3,
            label=f"{per_frame} simulations a frame",
        )
    axis.axhline(0, color="0.75", zorder=0)
    axis.set(xscale="log", xlabel="the planner's iterations of training", title=env)
    axis.set_xticks(ticks := sorted({row["planner_iterations"] for row in rows}), map(str, ticks))
    axis.set_xticks([], minor=True)
    axis.set_ylabel("the gate's gain over the best fixed option, %")
    legend_beside(axis)
    return Report(rows, views, {"gating": figure})


def _margin(row: dict[str, Any]) -> float:
    return float((row["difference_high"] or 0) - (row["difference_low"] or 0)) / 2
