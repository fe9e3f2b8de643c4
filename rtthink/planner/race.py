"""Was a gate worth its training? It races the best of the agents that need none."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.statistics import count_independent, estimate
from rtthink.runtime import hosts
from rtthink.runtime.events import Listener
from rtthink.specs.measuring import RaceSpec
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint
from rtthink.store.manifest import Race, Thrift
from rtthink.training.loop import Trained

_SHORT_RACE = 16  # episodes


class Scores(NamedTuple):
    """For each seed, a result and a signature of how it came about."""

    results: np.ndarray
    signatures: np.ndarray
    clocks: np.ndarray | None = None  # if they differ by seed
    evaluations_per_step: float = 0.0


Scorer = Callable[[Agent, int, int], Scores]
"""Plays an agent from a first seed, on that many."""


class Field(NamedTuple):
    """A gate, the rivals that it races, and how they are scored."""

    gate: Agent
    rivals: Sequence[Agent]
    score: Scorer
    start: str | None = None  # the rival that the gate began as
    fallbacks: Sequence[str] = ()  # the rivals that it can copy
    dear: Agent | None = None  # no rival, but the one whose cost it shares


def best_of(rivals: Sequence[Agent], score: Scorer, first_seed: int, count: int) -> Agent:
    """The winner of a short heat."""
    if len(rivals) == 1:
        return rivals[0]
    return max(rivals, key=lambda rival: score(rival, first_seed, count).results.mean())


def run_race(field: Field, spec: RaceSpec, seed: int) -> Race:
    """The winner of the heats, and the rival that the gate began as, meet it on further seeds."""
    score = _remembering(field.score)
    winner = best_of(field.rivals, score, seed, spec.heats)
    finalists = {
        rival.name: rival for rival in field.rivals if rival is winner or rival.name == field.start
    }

    def final(agent: Agent) -> Scores:
        return score(agent, seed + spec.heats, spec.episodes)

    ours = final(field.gate)
    order = sorted(finalists, key=lambda name: -final(finalists[name]).results.mean())
    theirs = final(finalists[order[0]])
    independent = count_independent(np.array([ours.signatures, theirs.signatures]), ours.clocks)
    better = (name for name in order if final(finalists[name]).results.mean() > ours.results.mean())
    thrift = None
    if field.dear is not None:
        thrift = Thrift(
            evaluations_per_step=ours.evaluations_per_step,
            option=field.dear.name,
            option_mean=float(final(field.dear).results.mean()),
            option_evaluations_per_step=final(field.dear).evaluations_per_step,
        )
    return Race(
        thrift=thrift,
        agent=field.gate.name,
        episodes=spec.episodes,
        mean=float(ours.results.mean()),
        plays_as=next((name for name in better if name in field.fallbacks), None),
        **estimate(ours.results - theirs.results, independent).as_difference(order[0]),
    )


def _remembering(score: Scorer) -> Scorer:
    """It plays nothing twice."""
    played: dict[tuple[str, int, int], Scores] = {}

    def remembered(agent: Agent, first_seed: int, count: int) -> Scores:
        if (key := (agent.name, first_seed, count)) not in played:
            played[key] = score(agent, first_seed, count)
        return played[key]

    return remembered


class _OutOfTimeError(Exception):
    pass


class _Hurried(Listener):
    """Ends whatever reports its progress after a deadline."""

    def __init__(self, listener: Listener, deadline: float) -> None:
        self._listener = listener
        self._deadline = deadline

    def notice(self, message: str) -> None:
        self._listener.notice(message)

    def progress(self, task: str, fraction: float, **figures: Any) -> None:
        if time.monotonic() > self._deadline:
            raise _OutOfTimeError
        self._listener.progress(task, fraction, **figures)


def raced(
    trained: Trained,
    spec: Spec,
    field_for: Callable[[Listener], Field],
    listener: Listener,
    deadline: float = math.inf,
) -> Trained:
    """The run with its race, which is held once for each checkpoint and kept in its manifest.

    Under a deadline a short race comes first, and stands if the whole one cannot be finished.
    """
    if trained.manifest.race is not None or not spec.race.episodes:
        return trained
    if hosts.count() > 1:  # which would run out of time at different points
        deadline = math.inf
    lengths = {spec.race.episodes}
    if deadline < math.inf:
        lengths.add(min(_SHORT_RACE, spec.race.episodes))
    race = None
    with hosts.watched(), suppress(_OutOfTimeError):
        if time.monotonic() < deadline:
            listener.notice("Racing it against agents that need no training.")
            field = field_for(_Hurried(listener, deadline))
            field = field._replace(score=_remembering(field.score))
            for episodes in sorted(lengths):
                settings = spec.race.model_copy(update={"episodes": episodes})
                race = run_race(field, settings, spec.seed)
    if race is None:
        listener.notice("There was no time left for its race. Raise --minutes, or use `eval`.")
        return trained
    if hosts.index() == 0:
        checkpoint.amend(trained.checkpoint, {"race": race.model_dump()})
    return replace(trained, manifest=trained.manifest.model_copy(update={"race": race}))
