"""The report of `bench`."""

from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from rich.console import RenderableType

from rtthink.report.figures import legend_beside, panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, difference, flag, table

Rows = list[dict[str, Any]]
_EACH_SIMULATION: dict[str, Column] = {"case": "{case}", "µs/simulation": "{us_per_simulation:.2f}"}


def bench_report(rows: Rows) -> Report:
    """A table for each group of cases, and a panel for each that compares speeds."""
    groups: dict[str, Rows] = {}
    for row in rows:
        groups.setdefault(row["case"].partition("/")[0], []).append(row)
    tables = {
        "search": _mctx_table,
        "scaling": _scaling_table,
        "selfplay": _selfplay_table,
        "one-game": _one_game_table,
        "host": _host_table,
        "learn": _learning_table,
        "predict": _predict_table,
        "deadlines": _deadline_table,
        "start-up": _start_up_table,
    }
    views = [tables[group](members) for group, members in groups.items()]
    drawers: dict[str, Callable[[Any, Rows], None]] = {
        "search": partial(_draw_speedups, "actions-simulations-batch", "mctx"),
        "scaling": _draw_scaling,
        "selfplay": _draw_selfplay,
        "one-game": partial(_draw_speedups, "one game, with a kept tree", "a fresh tree"),
        "host": partial(_draw_speedups, "games on the host, on each core", "a bare loop"),
    }
    if not (drawn := [group for group in groups if group in drawers]):
        return Report(rows, views, {})
    figure, axes = panels(len(drawn), width=6.4)
    for group, axis in zip(drawn, axes, strict=True):
        drawers[group](axis, groups[group])
    return Report(rows, views, {"bench": figure})


def _names(rows: Rows) -> list[str]:
    return [row["case"].partition("/")[2] for row in rows]


def _draw_speedups(title: str, baseline: str, axis: Any, rows: Rows) -> None:
    axis.bar_label(axis.barh(_names(rows), [row["speedup"] for row in rows]), fmt="%.1f")
    axis.set(xlabel=f"times as fast as {baseline}", title=title)
    axis.invert_yaxis()


def _draw_scaling(axis: Any, rows: Rows) -> None:
    for key, label in (("us_per_simulation", "a simulation"), ("us_per_level", "a level")):
        axis.plot(_names(rows), [row[key] for row in rows], "o-", label=label)
    axis.set(ylabel="µs", title="cost as the tree grows", ylim=0)
    legend_beside(axis)


def _draw_selfplay(axis: Any, rows: Rows) -> None:
    places = np.arange(len(rows))
    for shift, key, label in ((-0.2, "seconds", "rtthink"), (0.2, "baseline_seconds", "mctx")):
        heights = [row[key] / row["bare_seconds"] for row in rows]
        axis.bar(places + shift, heights, 0.4, label=label)
    axis.set_xticks(places, _names(rows))
    axis.set(ylabel="times the bare network and game", title="a self-play step")
    legend_beside(axis)


def _mctx_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        **_EACH_SIMULATION,
        "mctx": lambda row: f"{row['us_per_simulation'] * row['speedup']:.2f}",
        "speed-up": "{speedup:.1f}x",
        "same action": "{same_actions:.0%}",
    }
    mean = geometric_mean(row["speedup"] for row in rows)
    return table(f"Against mctx: geometric mean {mean:.1f}x", rows, columns)


def _scaling_table(rows: Rows) -> RenderableType:
    columns = {"mean depth": "{mean_depth:.2f}", "µs/level": "{us_per_level:.2f}"}
    return table("As the tree grows", rows, {**_EACH_SIMULATION, **columns})


def _selfplay_table(rows: Rows) -> RenderableType:
    columns = {"against mctx": "{speedup:.2f}x", "of the bare cost": "{over_bare:.2f}"}
    return table("Whole self-play steps", rows, {**_EACH_SIMULATION, **columns})


def _one_game_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        "case": lambda row: row["case"].partition("/")[2],
        "evaluations/s": "{evaluations_per_second:,.0f}",
        "against a fresh tree": "{speedup:.1f}x",
        "of the bare cost": "{over_bare:.1f}",
    }
    return table("One game, with a kept tree", rows, columns)


def _host_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "steps/s": "{steps_per_core:,.0f}",
        "against a bare loop": "{speedup:.1f}x",
    }
    return table("Games on the host, on each core", rows, columns)


def _learning_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        "case": lambda row: row["case"].partition("/")[2],
        "steps": "{world_steps:,}",
        "seconds": "{training_seconds:.0f}",
        "reflex": "{reflex_mean:.4g}",
        "search": "{mean:.4g}",
        "gain [95%]": difference,
        "target": "{target:g}",
        "met": flag("reached"),
    }
    return table("Learnt, and then played by continuous@128", rows, columns, 2)


def _predict_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "ms": lambda row: f"{1e3 * row['seconds']:.3f}",
        "the network alone": lambda row: f"{1e3 * row['baseline_seconds']:.3f}",
    }
    return table("predict, with no search", rows, columns)


def _deadline_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "FPS": "{fps}",
        "missed": "{miss_rate:.2%}",
        "by an idle loop": "{idle_miss_rate:.2%}",
        "evaluations a frame": "{evaluations_per_step:.1f}",
    }
    return table("Deadlines in Snake", rows, columns)


def _start_up_table(rows: Rows) -> RenderableType:
    columns: dict[str, Column] = {
        "case": "{case}",
        "seconds": "{seconds:.2f}",
        "importing JAX, flax and optax": "{baseline_seconds:.2f}",
        "times that": lambda row: f"{1 / row['speedup']:.1f}",
    }
    return table("A second run of a short eval", rows, columns)
