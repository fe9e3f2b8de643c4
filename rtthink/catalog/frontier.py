"""`study frontier`: return against compute, for each method, over several trainings."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.episodes.comparison import Comparison
from rtthink.arena.names import AgentName
from rtthink.arena.statistics import estimate
from rtthink.catalog.agents import parse_name, row_for
from rtthink.catalog.roster import Roster
from rtthink.catalog.trainers import train_gate
from rtthink.errors import InputError
from rtthink.planner.study import StudyRequest
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener
from rtthink.runtime.named_code import find_code
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.store.result_cache import ResultCache

_FIRST_SEED = 1_000_000  # of the episodes that are scored
_ENDS = ("random", "reflex")
_BUDGET = re.compile(r"@N\b", re.IGNORECASE)


class Point(NamedTuple):
    """One method at one budget."""

    method: str
    budget: int | None
    name: AgentName


def study(request: StudyRequest) -> Comparison:
    """A row for each point. Its interval is over the trainings, or with one over the episodes."""
    spec = request.source.spec
    listener = request.source.listener
    by_name = dict[AgentName, Point]()
    for point in _points(spec):
        by_name.setdefault(point.name, point)
    points = list(by_name.values())
    for point in points:  # a slip is told of now, and not after the training
        row_for(point.name, request.source.game, spec.env)
        if place := point.name.code or point.name.policy or point.name.rule:
            find_code(place, "Name your own function as module:function")
    trainings = []
    for seed in range(spec.seed, spec.seed + spec.frontier.seeds):
        listener.notice(f"Training {seed - spec.seed + 1} of {spec.frontier.seeds}")
        runs = request.folder / f"seed-{seed}"
        seeded = revise(spec, {"seed": seed})
        request.train(revise(seeded, {"world.lag": 0}), runs)
        if any(point.name.is_plain("gated") for point in points):
            settings = {"gate.continuous": True, "race.episodes": 0}
            settings_of_run = {"run.minutes": None, "run.steps": None}
            train_gate(revise(seeded, settings | settings_of_run), runs, None, listener)
        trainings.append(_played(Roster(spec, runs), points, runs, listener))
    rows = [_row(point, [played[point] for played in trainings]) for point in points]
    floor = rows[0]["mean"]
    best = max(row["mean"] for row in rows)
    for row in rows:
        row["share"] = (row["mean"] - floor) / (best - floor) if best > floor else None
    return Comparison(rows, [])


def _points(spec: Spec) -> Iterator[Point]:
    for text in (*_ENDS, *spec.frontier.methods):
        if (pattern := _swept(text)) is None:
            yield Point(str(name := parse_name(text)), None, name)
            continue
        for budget in spec.frontier.budgets:
            name = parse_name(_BUDGET.sub(f"@{budget}", pattern))
            yield Point(name.kind, budget, name)


def _swept(text: str) -> str | None:
    """With `@N` in it, for a method that has that, or needs a budget, or is a stopping rule."""
    try:
        name = parse_name(text)
    except InputError:
        return text if _BUDGET.search(text) else f"{text}@N"
    return None if name.rule is None else f"{text.rpartition('@')[0]}@N"


def _played(
    roster: Roster, points: list[Point], runs: Path, listener: Listener
) -> dict[Point, dict[str, Any]]:
    """What is played is kept, unless the user's own code had a part in it, which may change."""
    spec = roster.spec
    settings = spec.model_dump(mode="json", exclude={"frontier", "run"})
    cache = ResultCache.for_work(runs, [settings, roster.planner.fingerprint])
    episode_seeds = seeds.episode_seeds(_FIRST_SEED, spec.eval.episodes)
    found = {}
    for point in points:
        is_users = point.name.code or point.name.policy or point.name.rule
        if is_users or str(point.name) not in cache.entries:
            agent = roster.named(point.name)
            played = play_episodes(
                agent, episode_seeds, spec.eval.max_frames, listener, folder=runs
            )
            result = {"returns": played.returns.tolist(), "cost": played.evaluations_per_step}
            cache.write(str(point.name), result)
        found[point] = cache.entries[str(point.name)]
    return found


def _row(point: Point, trainings: list[dict[str, Any]]) -> dict[str, Any]:
    returns = np.array([training["returns"] for training in trainings])
    samples = returns.mean(1) if len(returns) > 1 else returns[0]
    return {
        "agent": str(point.name),
        "method": point.method,
        "budget": point.budget,
        **estimate(samples, len(samples)).as_figures(),
        "evaluations_per_step": float(np.mean([training["cost"] for training in trainings])),
        "episodes": returns.shape[1],
        "trainings": [
            {
                "training": index,
                "mean": np.mean(each["returns"]),
                "evaluations_per_step": each["cost"],
            }
            for index, each in enumerate(trainings)
        ],
        "returns": returns.tolist(),
    }
