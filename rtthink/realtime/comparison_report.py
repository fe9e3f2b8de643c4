"""The report of `eval` for a one-player game."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from rich.console import RenderableType

from rtthink.arena.names import AgentName
from rtthink.realtime.continuous.stopping.rules import UNTRAINED
from rtthink.report.figures import error_bars, legend_of, panels
from rtthink.report.files import Report, nested_sheets
from rtthink.report.tables import (
    Column,
    Row,
    difference,
    difference_columns,
    mean_and_error,
    shared_seeds,
    table,
)

_UNTRAINED = ("reflex", "fixed", "continuous", *UNTRAINED)
_NONE: dict[str, Any] = {"rules": ()}


def comparison_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Returns and compute; and for each gate, what its choices depend on."""
    columns: dict[str, Column] = {
        "agent": "{agent}",
        "return": mean_and_error,
        **difference_columns(rows),
        "evals/frame": "{evaluations_per_step:.1f}",
        "ms/frame": lambda row: f"{1e3 * row['seconds_per_step']:.3f}",
        "frames": "{mean_frames:.0f}",
    }
    title = shared_seeds(env, rows)
    views: list[RenderableType] = [table(title, rows, columns)]
    if raced := [row | row["equal_compute"] for row in rows if "equal_compute" in row]:
        views.append(_rules_table(raced))
    plots = {"return-against-compute": _return_against_compute(title, rows)}
    gates = [row for row in rows if "ablations" in row]
    for row in gates:
        views += [_triggers_table(row), _ablations_table(row)]
        plots[f"choices-{row['agent']}"] = _choices(row)
    return Report(rows, views, plots, nested_sheets(gates, ("triggers", "ablations")))


def _rules_table(rows: Sequence[Row]) -> RenderableType:
    def of_the_rule(text: str) -> Column:
        return lambda row: text.format_map(
            next(rule for rule in row["rules"] if rule["agent"] == row["reference"])
        )

    columns: dict[str, Column] = {
        "gate": "{agent}",
        "rule": "{reference}",
        "its return": of_the_rule("{mean:.1f}"),
        "its evals/frame": of_the_rule("{evaluations_per_step:.1f}"),
        "the gate's gain [95%]": difference,
    }
    return table("Against the best untrained rule at no more compute", rows, columns, text=2)


def _triggers_table(row: Row) -> RenderableType:
    triggers = row["triggers"]
    lines = [{"name": "decisions"} | {line["option"]: f"{line['share']:.1%}" for line in triggers}]
    for name in triggers[0]["features"]:
        means = {line["option"]: f"{line['features'][name]:.2f}" for line in triggers}
        lines.append({"name": name.replace("_", " ").replace("/", " "), **means})
    columns = {"": "{name}"} | {line["option"]: f"{{{line['option']}}}" for line in triggers}
    return table(f"{row['agent']}: the mean state when each option is chosen", lines, columns)


def _ablations_table(row: Row) -> RenderableType:
    columns: dict[str, Column] = {"input": "{input}", "choices changed": "{choices_changed:.1%}"}
    if "mean" in row["ablations"][0]:
        columns["change in return [95%]"] = difference
    return table(f"{row['agent']}: with one input held at its mean", row["ablations"], columns)


def _return_against_compute(title: str, rows: Sequence[Row]) -> Figure:
    figure, [axis] = panels(1, width=7.5)
    rules = {
        row["agent"]: row for row in rows if AgentName.shown_as(row["agent"]).kind in _UNTRAINED
    }
    extra = {
        rule["agent"]: rule for row in rows for rule in row.get("equal_compute", _NONE)["rules"]
    }
    points = sorted(
        (rule["evaluations_per_step"], rule["mean"]) for rule in (extra | rules).values()
    )
    if points:
        costs, means = np.array(points).T
        best = np.maximum.accumulate(means)
        axis.step(costs, best, where="post", color="0.75", zorder=1, label="best untrained")
    for name in extra.keys() - rules.keys():
        point = extra[name]["evaluations_per_step"], extra[name]["mean"]
        axis.plot(*point, "x", color="0.5")
        axis.annotate(name, point, (4, -8), textcoords="offset points", color="0.5", fontsize=7)
    for index, row in enumerate(rows):
        axis.errorbar(
            row["evaluations_per_step"],
            row["mean"],
            error_bars([row]),
            fmt="D" if "equal_compute" in row else "o",
            color=f"C{index}",
            capsize=3,
            label=row["agent"],
        )
    axis.set(xlabel="network evaluations per frame", ylabel="return (95% interval)", title=title)
    if max(row["evaluations_per_step"] for row in rows) > 500:
        axis.set_xscale("symlog")
        axis.xaxis.set_major_formatter("{x:g}")
    axis.update_datalim([(0, rows[0]["mean"])])
    axis.autoscale_view()
    legend_of(figure, axis)
    return figure


def _choices(row: Row) -> Figure:
    shares = row["option_shares"]
    triggers = row["triggers"]
    colours = dict(
        zip(shares, colormaps["viridis"](np.linspace(0.95, 0.1, len(shares))), strict=True)
    )
    groups: dict[str, list[str]] = {}
    for name in triggers[0]["features"]:
        groups.setdefault(name.partition("/")[0], []).append(name)
    figure, [timeline, *others] = panels(1 + len(groups))
    phases = np.linspace(0.05, 0.95, len(next(iter(shares.values()))))
    timeline.stackplot(phases, *shares.values(), labels=list(shares), colors=list(colours.values()))
    timeline.set(xlabel="share of the episode played", ylabel="share of frames", title=row["agent"])
    timeline.margins(0)
    for (group, names), axis in zip(groups.items(), others, strict=True):
        means = np.array([[line["features"][name] for name in names] for line in triggers])
        labels = [line["option"] for line in triggers]
        if names == [group]:
            axis.bar(labels, means[:, 0], color=[colours[label] for label in labels])
            axis.set(title=f"mean {group.replace('_', ' ')} when chosen")
        else:
            decisions = means * np.array([[line["decisions"]] for line in triggers])
            parts = decisions / np.maximum(decisions.sum(0), 1)
            kinds = [name.partition("/")[2] for name in names]
            for label, part, top in zip(labels, parts, parts.cumsum(0), strict=True):
                axis.bar(kinds, part, bottom=top - part, color=colours[label])
            axis.set(title=f"options by {group}", ylabel="share of decisions")
        axis.tick_params(axis="x", labelsize=8)
    figure.legend(loc="outside lower center", ncols=len(shares))
    return figure
