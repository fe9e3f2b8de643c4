"""The report of `bench`."""

from statistics import geometric_mean
from typing import Any

import numpy as np
from rich.console import RenderableType

from rtthink.report.figures import legend_beside, panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, difference, flag, table


def bench_report(rows: list[dict[str, Any]]) -> Report:
    """The races against mctx, how cost grows with the tree, self-play, one game and the host."""
    races = [row for row in rows if "same_actions" in row]
    scaling = [row for row in rows if row["case"].startswith("scaling")]
    steps = [row for row in rows if row["case"].startswith("selfplay")]
    alone = [row for row in rows if "evaluations_per_second" in row]
    hosted = [row for row in rows if "steps_per_core" in row]
    shared: dict[str, Column] = {"case": "{case}", "µs/simulation": "{us_per_simulation:.2f}"}
    views: list[RenderableType] = []
    if learnt := [row for row in rows if "target" in row]:
        views.append(_learning_table(learnt))
    if predicted := [row for row in rows if row["case"].startswith("predict")]:
        views.append(_predict_table(predicted))
    if deployed := [row for row in rows if "miss_rate" in row]:
        views.append(_deadline_table(deployed))
    if started := [row for row in rows if row["case"].startswith("start-up")]:
        views.append(_start_up_table(started))
    if not (plotted := sum(map(bool, (races, scaling, steps, alone, hosted)))):
        return Report(rows, views, {})
    figure, axes = panels(plotted, width=6.4)
    if races:
        columns: dict[str, Column] = {
            **shared,
            "mctx": lambda row: f"{row['us_per_simulation'] * row['speedup']:.2f}",
            "speed-up": "{speedup:.1f}x",
            "same action": "{same_actions:.0%}",
        }
        mean = geometric_mean(row["speedup"] for row in races)
        views.append(table(f"Against mctx: geometric mean {mean:.1f}x", races, columns))
        bars = axes[0].barh([row["case"] for row in races], [row["speedup"] for row in races])
        axes[0].bar_label(bars, fmt="%.1f")
        axes[0].set(xlabel="times faster than mctx", title="actions-simulations-batch")
        axes[0].invert_yaxis()
    if scaling:
        axis = axes[bool(races)]
        columns = {**shared, "mean depth": "{mean_depth:.2f}", "µs/level": "{us_per_level:.2f}"}
        views.append(table("As the tree grows", scaling, columns))
        for key, label in (("us_per_simulation", "a simulation"), ("us_per_level", "a level")):
            sizes = [row["case"].partition("/")[2] for row in scaling]
            axis.plot(sizes, [row[key] for row in scaling], "o-", label=label)
        axis.set(ylabel="µs", title="cost as the tree grows", ylim=0)
        legend_beside(axis)
    if steps:
        columns = {
            **shared,
            "against mctx": "{speedup:.2f}x",
            "of the bare cost": "{over_bare:.2f}",
        }
        views.append(table("Whole self-play steps", steps, columns))
        axis = axes[bool(races) + bool(scaling)]
        places = np.arange(len(steps))
        for shift, key, label in ((-0.2, "seconds", "rtthink"), (0.2, "baseline_seconds", "mctx")):
            heights = [row[key] / row["bare_seconds"] for row in steps]
            axis.bar(places + shift, heights, 0.4, label=label)
        axis.set_xticks(places, [row["case"].partition("/")[2] for row in steps])
        axis.set(ylabel="times the bare network and game", title="a self-play step")
        legend_beside(axis)
    rates = (
        (alone, "One game, with a kept tree", "evaluations_per_second", "a fresh tree"),
        (hosted, "Games on the host, on each core", "steps_per_core", "a bare loop"),
    )
    free = iter(axes[bool(races) + bool(scaling) + bool(steps) :])
    for measured, title, key, baseline in (rate for rate in rates if rate[0]):
        columns = {"case": "{case}", f"{key.partition('_')[0]}/s": f"{{{key}:,.0f}}"}
        columns[f"against {baseline}"] = "{speedup:.1f}x"
        if measured is alone:
            columns["of the bare cost"] = "{over_bare:.1f}"
        views.append(table(title, measured, columns))
        axis = next(free)
        names = [row["case"].partition("/")[2] for row in measured]
        axis.bar_label(axis.barh(names, [row["speedup"] for row in measured]), fmt="%.1f")
        axis.set(xlabel=f"times as fast as {baseline}", title=title.lower())
    return Report(rows, views, {"bench": figure})


def _learning_table(rows: list[dict[str, Any]]) -> RenderableType:
    columns: dict[str, Column] = {
        "case": lambda row: row["case"].partition("/")[2],
        "model": "{dynamics}",
        "steps": "{world_steps:,}",
        "reflex": "{reflex_mean:.4g}",
        "search": "{mean:.4g}",
        "gain [95%]": difference,
        "target": "{target:g}",
        "met": flag("reached"),
    }
    return table("Learnt with the default settings, and played by continuous@128", rows, columns, 2)


def _predict_table(rows: list[dict[str, Any]]) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "ms": lambda row: f"{1e3 * row['seconds']:.3f}",
        "the network alone": lambda row: f"{1e3 * row['baseline_seconds']:.3f}",
    }
    return table("predict, with no search", rows, columns)


def _deadline_table(rows: list[dict[str, Any]]) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "FPS": "{fps}",
        "missed": "{miss_rate:.2%}",
        "by an idle loop": "{idle_miss_rate:.2%}",
        "evaluations a frame": "{evaluations_per_step:.1f}",
    }
    return table("Deadlines in Snake", rows, columns)


def _start_up_table(rows: list[dict[str, Any]]) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "seconds": "{seconds:.2f}",
        "importing JAX, flax and optax": "{baseline_seconds:.2f}",
        "times that": lambda row: f"{1 / row['speedup']:.1f}",
    }
    return table("A second run of a short eval", rows, columns)
