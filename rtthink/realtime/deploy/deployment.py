"""What has happened in a real-time deployment, and its figures."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.errors import InputError, RunError
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.deploy.link import Ticket


@dataclass
class LiveEpisode:
    """An episode as it was played."""

    seed: int
    actions: list[Any] = field(default_factory=list)
    score: float = 0.0
    finished: bool = False
    # For a continuous agent, each frame's search, and its evaluations when the action was taken.
    thoughts: list[tuple[Ticket, int | None]] = field(default_factory=list)


@dataclass
class Deployment:
    """All that has happened so far in play against the wall clock."""

    nodes: int = 0  # of a continuous agent's tree
    episodes: list[LiveEpisode] = field(default_factory=list)
    searches: list[Ticket] = field(default_factory=list)
    # Each frame's search, and what went on from it while the world stepped.
    ponderings: list[tuple[Ticket, Ticket]] = field(default_factory=list)
    choosing: list[float] = field(default_factory=list)  # seconds, for each decision
    options: Counter[str] = field(default_factory=Counter)
    frames: int = 0
    seconds: float = 0.0
    evaluations: int = 0  # in the world's process: the gate's and the reflex's
    misses: int = 0
    shrunk: int = 0
    overruled: int = 0
    planner_failures: list[str] = field(default_factory=list)  # the cause of each restart
    interrupted: bool = False
    failure: InputError | RunError | None = None  # of the world, which ended the deployment


def latencies(deployment: Deployment) -> list[float]:
    """Seconds from seeing a state to holding a plan for it, late plans included."""
    return [s.arrived - s.began for s in deployment.searches if s.arrived] or deployment.choosing


def records(agent: Agent, deployment: Deployment) -> list[dict[str, Any]]:
    """Each episode, as `--record` writes it."""
    lines = []
    for episode in deployment.episodes:
        line = {
            "agent": agent.name,
            "seed": episode.seed,
            "actions": episode.actions,
            "return": episode.score,
        }
        if isinstance(agent, ContinuousAgent):
            answers = [ticket.answer for ticket, _ in episode.thoughts]
            line |= {
                **agent.settings_of_a_record(deployment.nodes),
                "evaluations": [answer and answer.evaluations for answer in answers],
                "in_time": [count for _, count in episode.thoughts],
                "afresh": [
                    frame for frame, answer in enumerate(answers) if answer and answer.afresh
                ],
            }
        lines.append(line)
    return lines


def summarise(agent: str, fps: float | None, deployment: Deployment) -> dict[str, Any]:
    """The row that `deploy --json` prints. A world that keeps its own time has no `fps`."""
    slack = [s.deadline - s.arrived for s in deployment.searches if s.arrived]
    answers = [s.answer for s in deployment.searches if s.answer]
    decisions = len(deployment.choosing)
    evaluations = deployment.evaluations + sum(answer.evaluations for answer in answers)
    searching = sum(answer.seconds for answer in answers)
    for search, pondering in deployment.ponderings:
        if search.answer and pondering.answer:
            evaluations += pondering.answer.evaluations - search.answer.evaluations
            searching += pondering.answer.seconds
    return {
        "agent": agent,
        "frames": deployment.frames,
        "seconds": deployment.seconds,
        "fps": deployment.frames / deployment.seconds if deployment.seconds else 0.0,
        "target_fps": fps,
        "decisions": decisions,
        "searches": len(deployment.searches),
        "shrunk_searches": deployment.shrunk,
        "evaluations_per_step": evaluations / max(deployment.frames, 1),
        "busy": min(searching / deployment.seconds, 1.0) if deployment.seconds else 0.0,
        "deadline_misses": deployment.misses,
        "miss_rate": deployment.misses / max(len(deployment.searches) or decisions, 1),
        "latency_ms": _percentiles(latencies(deployment), (50, 95, 99)),
        "slack_ms": _percentiles(slack, (1, 5, 50)),
        "planner_restarts": len(deployment.planner_failures),
        "planner_failures": deployment.planner_failures,
        "overruled_plans": deployment.overruled,
        "option_shares": {label: count / decisions for label, count in deployment.options.items()},
        "returns": [episode.score for episode in deployment.episodes],
        "finished": [episode.finished for episode in deployment.episodes],
    }


def _percentiles(seconds: list[float], points: tuple[int, ...]) -> dict[str, float | None]:
    return {
        f"p{point}": 1e3 * float(np.percentile(seconds, point)) if seconds else None
        for point in points
    }
