"""Set several reports of `study frontier` side by side, for the docs.

Usage: python tools/frontiers.py PICTURE REPORT.json...

For each it prints what the dearest search adds to the reflex, and how the gate compares with that
search and with the best rule at the gate's budget. Every agent plays the same episodes, so the
intervals are of paired differences, over the episodes of all the trainings.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena.statistics import Estimate, estimate
from rtthink.realtime.frontier_report import draw_frontier
from rtthink.report.figures import legend_of, panels
from rtthink.report.tables import difference

Row = dict[str, Any]


def gain(row: Row, over: Row) -> Estimate:
    """The paired difference."""
    return estimate(np.ravel(row["returns"]) - np.ravel(over["returns"]))


def as_share(row: Row, random: Row, reflex: Row, best: float) -> Row:
    """In percent of the way from random play to the best, with the interval against the reflex."""
    figures = gain(row, reflex).moved_to(row["mean"]).as_figures()
    return row | {
        key: 100 * (value - random["mean"]) / (best - random["mean"])
        for key in ("mean", "low", "high")
        for value in [row["mean"] if figures[key] is None else figures[key]]
    }


def verdict(rows: list[Row]) -> Iterator[str]:
    """The figures of the docs' table."""
    reflex = rows[1]
    full = max(rows, key=lambda row: row["evaluations_per_step"])
    yield f"reflex {reflex['mean']:.4g}; {full['agent']} adds {shown(full, reflex)}"
    for gated in (row for row in rows if row["method"] == "gated"):
        rivals = [row for row in rows if row["budget"] == gated["budget"] and row is not gated]
        rival = max(rivals, key=lambda row: row["mean"])
        yield (
            f"{gated['agent']}, on {gated['evaluations_per_step']:.1f} evaluations, keeps "
            f"{gated['share'] / full['share']:.1%} and adds {shown(gated, reflex)}; "
            f"over {rival['agent']} {shown(gated, rival)}"
        )


def shown(row: Row, over: Row) -> str:
    """The paired difference and its interval, as the tables give it."""
    return difference(gain(row, over).as_difference(over["agent"]), digits=2)


if __name__ == "__main__":
    reports = [json.loads(Path(path).read_text(encoding="utf-8")) for path in sys.argv[2:]]
    figure, axes = panels(len(reports), columns=4, width=3.2)
    for axis, report in zip(axes, reports, strict=True):
        rows = report["results"]
        sys.stdout.write("\n  ".join([report["env"], *verdict(rows)]) + "\n")
        best = max(row["mean"] for row in rows)
        draw_frontier(axis, [as_share(row, rows[0], rows[1], best) for row in rows])
        axis.set_title(report["env"].partition(":")[2])
    axes[0].set_ylabel("% of the way from random play to the best")
    legend_of(figure, axes[0])
    figure.savefig(sys.argv[1], dpi=90)
