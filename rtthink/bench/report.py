"""The report of `bench`."""

from statistics import geometric_mean
from typing import Any

import numpy as np
from rich.console import RenderableType

from rtthink.report.figures import panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, table


def bench_report(rows: list[dict[str, Any]]) -> Report:
    """The races against mctx, how cost grows with the tree, and whole self-play steps."""
    races = [row for row in rows if "same_actions" in row]
    scaling = [row for row in rows if row["case"].startswith("scaling")]
    steps = [row for row in rows if "over_bare" in row]
    shared: dict[str, Column] = {"case": "{case}", "µs/simulation": "{us_per_simulation:.2f}"}
    views: list[RenderableType] = []
    figure, axes = panels(bool(races) + bool(scaling) + bool(steps), width=5.6)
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
        axis.legend()
    if steps:
        columns = {
            **shared,
            "against mctx": "{speedup:.2f}x",
            "of the bare cost": "{over_bare:.2f}",
        }
        views.append(table("Whole self-play steps", steps, columns))
        places = np.arange(len(steps))
        for shift, key, label in ((-0.2, "seconds", "rtthink"), (0.2, "baseline_seconds", "mctx")):
            heights = [row[key] / row["bare_seconds"] for row in steps]
            axes[-1].bar(places + shift, heights, 0.4, label=label)
        axes[-1].set_xticks(places, [row["case"].partition("/")[2] for row in steps])
        axes[-1].set(ylabel="times the bare network and game", title="a self-play step")
        axes[-1].legend()
    return Report(rows, views, {"bench": figure})
