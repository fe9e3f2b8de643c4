"""The report of a training run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from rich.text import Text

from rtthink.report.figures import legend_of, panels
from rtthink.report.files import Report
from rtthink.report.tables import difference, table
from rtthink.training.loop import Trained

_AXES = ("run", "iteration", "seconds", "world_steps")
_MOST_LABELS = 14


def training_report(runs: Sequence[Trained]) -> Report:
    """Where each run stands, and its learning curve."""
    rows = [_row(trained) for trained in runs]
    columns = {
        "checkpoint": "{checkpoint}",
        "iteration": "{iteration}",
        "seconds": "{training_seconds:.0f}",
        "training return": "{recent_return:.2f}",
    }
    if "world_steps" in rows[0]:
        columns["world steps"] = "{world_steps:,}"
    across = "world_steps" if "world_steps" in rows[0] else "iteration"
    curves = {trained.checkpoint.parent.name: trained.manifest.curve for trained in runs}
    sheet = [{"run": run, **point} for run, curve in curves.items() for point in curve]
    measured = {name for point in sheet for name, value in point.items() if _is_figure(value)}
    names = sorted(measured - set(_AXES))
    names.sort(key=lambda name: name != "return")
    figure, axes = panels(max(len(names), 1))
    for name, axis in zip(names, axes, strict=False):
        for index, (run, curve) in enumerate(curves.items()):
            points = [(p[across], p[name]) for p in curve if _is_figure(p.get(name))]
            _draw_curve(axis, np.array(points, float).reshape(-1, 2), f"C{index}", run)
        axis.set(xlabel=across.replace("_", " "), title=name.replace("_", " "))
    if 1 < len(runs) <= _MOST_LABELS:
        legend_of(figure, axes[0])
    view = table(f"Trained for {runs[0].manifest.game}", rows, columns)
    verdicts = [_verdict(row["race"]) for row in rows if "race" in row]
    return Report(rows, [view, *verdicts], {"learning-curve": figure}, {"learning-curve": sheet})


def _is_figure(value: Any) -> bool:
    return isinstance(value, float | int) and math.isfinite(value)


def _row(trained: Trained) -> dict[str, Any]:
    manifest = trained.manifest
    returns = [point["return"] for point in manifest.curve if point.get("return") is not None]
    return {
        "iteration": manifest.iteration,
        "resumed_from": trained.resumed_from,
        "checkpoint": str(trained.checkpoint),
        "fingerprint": manifest.fingerprint,
        "training_seconds": manifest.training_seconds,
        **({"world_steps": manifest.world_steps} if manifest.world_steps else {}),
        "recent_return": np.array(returns[-20:]).mean() if returns else None,
        **({} if manifest.race is None else {"race": manifest.race.model_dump()}),
    }


def _verdict(race: dict[str, Any]) -> Text:
    low, high = race["difference_low"], race["difference_high"]
    if race["plays_as"]:
        ending = (
            f"It did not pay, so it will play as {race['plays_as']}. More training may change that."
        )
    elif low is not None and low > 0:
        ending = "It was worth its training."
    elif high is not None and high < 0:
        ending = f"It is worse: use {race['reference']}, or train on."
    else:
        ending = "That is no clear gain; raise race.episodes to see more sharply."
    digits = 3 if abs(race["mean"]) <= 1 else 1
    gap = difference(race, digits)
    if thrift := race["thrift"]:
        return Text(
            f"In {race['episodes']} new episodes, {race['agent']} scored "
            f"{race['mean']:,.{digits}f} on {thrift['evaluations_per_step']:.1f} evaluations a "
            f"frame, and {thrift['option']} "
            f"{thrift['option_mean']:,.{digits}f} on {thrift['option_evaluations_per_step']:.1f}. "
            f"Against {race['reference']}, which costs what it may spend, that is {gap}. {ending}"
        )
    return Text(
        f"In {race['episodes']} new episodes, {race['agent']} scored {gap} against the best "
        f"untrained agent, {race['reference']}. {ending}"
    )


def _draw_curve(axis: Any, points: np.ndarray, colour: str, label: str) -> None:
    axis.plot(*points.T, ".", alpha=0.3, color=colour, markersize=4)
    if len(points):
        window = np.ones(len(points) // 25 + 1) / (len(points) // 25 + 1)
        smooth = (np.convolve(series, window, "valid") for series in points.T)
        axis.plot(*smooth, color=colour, label=label)
