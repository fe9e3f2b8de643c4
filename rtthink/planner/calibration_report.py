"""The report of `calibrate-budgets`."""

from typing import Any

from rich.console import RenderableType

from rtthink.report.figures import error_bars, legend_beside, panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, flag, mean_and_error, table


def calibration_report(env: str, fps: float, rows: list[dict[str, Any]]) -> Report:
    """Quality and latency by budget."""
    figure, [quality, latency] = panels(2, width=6)

    def series(key: str) -> list[float]:
        return [row[key] or 0 for row in rows]

    budgets = series("simulations")
    quality.errorbar(budgets, series("mean"), error_bars(rows), marker=".", capsize=3)
    chosen = [(row["simulations"], row["mean"]) for row in rows if row["selected"]]
    quality.plot(*zip(*chosen, strict=True), "D", color="C1", label="selected", zorder=3)
    quality.set(xlabel="simulations", ylabel="quality (95% interval)", title=env)
    latency.plot(budgets, series("latency_ms"), ".-", label="median")
    latency.plot(budgets, series("latency_p95_ms"), ".--", label="95th percentile")
    latency.set(xlabel="simulations", ylabel="ms for one decision", title="latency")
    legend_beside(quality)
    legend_beside(latency)
    return Report(rows, _views(env, fps, rows), {"calibration": figure})


def _views(env: str, fps: float, rows: list[dict[str, Any]]) -> list[RenderableType]:
    columns: dict[str, Column] = {
        "simulations": "{simulations}",
        "quality": mean_and_error,
        "ms": "{latency_ms:.1f}",
        "p95 ms": "{latency_p95_ms:.1f}",
        "selected": flag("selected"),
    }
    if "against" in rows[0]:
        columns |= {f"v {row['simulations']}": _against(row["simulations"]) for row in rows}
        return [table(f"{env}: budgets against each other, with no clock", rows, columns, text=0)]
    columns |= {"frames": "{frames}", "top FPS": "{max_fps:.0f}", "fits": flag("fits")}
    within = max((row["simulations"] for row in rows if row["fits_one_frame"]), default=None)
    buys = [rows[0][f"{kind}_evaluations_per_frame"] for kind in ("committed", "continuous")]
    verdict = "No budget fits" if within is None else f"Up to {within} simulations fit"
    return [
        table(f"{env}: budgets at {fps:g} FPS", rows, columns, text=0),
        f"{verdict} within a single frame of {1e3 / fps:.1f} ms.",
        f"Here a frame buys about {buys[0]:,.0f} network evaluations for a committed agent, and "
        f"{buys[1]:,.0f} for `deploy --agent continuous`.",
    ]


def _against(budget: int) -> Column:
    return lambda row: f"{row['against'][str(budget)]:.2f}"
