"""The figures of a real-time session."""

from typing import Any

import numpy as np

from rtthink.realtime.deploy.world import Session


def latencies(session: Session) -> list[float]:
    """Seconds from seeing a state to holding its plan, late plans included."""
    planned = [s.ticket.arrived - s.began for s in session.searches if s.ticket.arrived]
    return planned or session.choosing


def records(agent: str, session: Session) -> list[dict[str, Any]]:
    """Each episode, as `--record` writes it."""
    return [
        {"agent": agent, "seed": episode.seed, "actions": episode.actions, "return": episode.score}
        for episode in session.episodes
    ]


def summarise(agent: str, fps: float, session: Session) -> dict[str, Any]:
    """The row that `deploy --json` prints."""
    slack = [s.deadline - s.ticket.arrived for s in session.searches if s.ticket.arrived]
    decisions = len(session.choosing)
    return {
        "agent": agent,
        "frames": session.frames,
        "seconds": session.seconds,
        "fps": session.frames / session.seconds if session.seconds else 0.0,
        "target_fps": fps,
        "decisions": decisions,
        "searches": len(session.searches),
        "deadline_misses": session.misses,
        "miss_rate": session.misses / max(len(session.searches), 1),
        "latency_ms": _percentiles(latencies(session), (50, 95, 99)),
        "slack_ms": _percentiles(slack, (1, 5, 50)),
        "planner_restarts": session.restarts,
        "overruled_plans": session.overruled,
        "option_shares": {label: count / decisions for label, count in session.options.items()},
        "returns": [episode.score for episode in session.episodes],
        "finished": [episode.finished for episode in session.episodes],
    }


def _percentiles(seconds: list[float], points: tuple[int, ...]) -> dict[str, float | None]:
    return {
        f"p{point}": 1e3 * float(np.percentile(seconds, point)) if seconds else None
        for point in points
    }
