"""The report of `deploy`."""

from typing import Any

import numpy as np
from rich.console import RenderableType

from rtthink.realtime.deploy.deployment import Deployment, latencies
from rtthink.report.figures import panels
from rtthink.report.files import Report
from rtthink.report.tables import table


def deploy_report(env: str, row: dict[str, Any], deployment: Deployment) -> Report:
    """Pace, latency, slack and misses."""

    def spread(milliseconds: dict[str, float | None]) -> str:
        known = [f"{name} {value:.1f}" for name, value in milliseconds.items() if value is not None]
        return ", ".join(known) or "-"

    returns = zip(row["returns"], row["finished"], strict=True)
    shares = row["option_shares"].items()
    target = "the world's own" if row["target_fps"] is None else f"target {row['target_fps']:g}"
    facts = {
        "frames": f"{row['frames']} at {row['fps']:.2f} FPS ({target})",
        "decisions": f"{row['decisions']}, {row['searches']} with search",
        "options": ", ".join(f"{label} {share:.0%}" for label, share in shares),
        "evaluations a frame": f"{row['evaluations_per_step']:,.1f}",
        "searching": f"{row['busy']:.0%} of the time",
        "deadline misses": f"{row['deadline_misses']} ({row['miss_rate']:.2%})",
        "latency, ms": spread(row["latency_ms"]),
        "slack, ms": spread(row["slack_ms"]),
        "planner restarts": str(row["planner_restarts"]),
        "returns": ", ".join(
            f"{score:g}{'' if done else ' (unfinished)'}" for score, done in returns
        ),
    }
    lines = [{"name": name, "value": value} for name, value in facts.items()]
    views: list[RenderableType] = [
        table(f"{env} in real time", lines, {"agent": "{name}", row["agent"]: "{value}"}, text=2)
    ]
    if row["shrunk_searches"]:
        views.append(
            f"{row['shrunk_searches']} of the searches were shrunk to meet their deadlines."
        )
    elif deployment.searches and not deployment.nodes:
        views.append(
            f"The planner was idle {1 - row['busy']:.0%} of the time. `--agent continuous` would "
            "use the rest: it searches until each frame's deadline."
        )
    figure, [histogram, timeline] = panels(2)
    milliseconds = 1e3 * np.array(latencies(deployment))
    histogram.hist(milliseconds, bins=40)
    histogram.set(
        xlabel="latency, ms",
        ylabel="decisions",
        title=f"{row['agent']} at {row['target_fps'] or row['fps']:.3g} FPS",
    )
    answered = [search for search in deployment.searches if search.arrived]
    timeline.plot(
        [search.began - answered[0].began for search in answered],
        [1e3 * (search.deadline - (search.arrived or 0)) for search in answered],
        ".",
        markersize=3,
    )
    timeline.axhline(0, color="C3")
    timeline.set(xlabel="seconds", ylabel="slack, ms", title="time to spare at each deadline")
    return Report([row], views, {"latency": figure})
