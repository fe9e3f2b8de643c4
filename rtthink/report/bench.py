"""The report of `bench`."""

from statistics import geometric_mean
from typing import Any

from rich.console import RenderableType

from rtthink.report.figures import panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, table


def bench_report(rows: list[dict[str, Any]]) -> Report:
    """The races against mctx, and how cost grows with the tree."""
    races = [row for row in rows if "same_actions" in row]
    scaling = [row for row in rows if row not in races]
    shared: dict[str, Column] = {"case": "{case}", "µs/simulation": "{us_per_simulation:.2f}"}
    views: list[RenderableType] = []
    figure, axes = panels(bool(races) + bool(scaling), width=5.6)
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
        columns = {**shared, "mean depth": "{mean_depth:.2f}", "µs/level": "{us_per_level:.2f}"}
        views.append(table("As the tree grows", scaling, columns))
        for key, label in (("us_per_simulation", "a simulation"), ("us_per_level", "a level")):
            sizes = [row["case"].partition("/")[2] for row in scaling]
            axes[-1].plot(sizes, [row[key] for row in scaling], "o-", label=label)
        axes[-1].set(ylabel="µs", title="cost as the tree grows", ylim=0)
        axes[-1].legend()
    return Report(rows, views, {"bench": figure})
