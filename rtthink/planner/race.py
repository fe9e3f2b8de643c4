"""Was a gate worth its training? It races the best of the agents that need none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.statistics import count_independent, estimate
from rtthink.runtime import hosts
from rtthink.specs.measuring import RaceSpec
from rtthink.specs.sections import Spec
from rtthink.store import checkpoint
from rtthink.store.manifest import Race
from rtthink.training.loop import Trained


class Scores(NamedTuple):
    """For each seed, a result and a signature of how it came about."""

    results: np.ndarray
    signatures: np.ndarray
    clocks: np.ndarray | None = None  # if they differ by seed


Scorer = Callable[[Agent, int, int], Scores]
"""Plays an agent from a first seed, on that many."""


class Field(NamedTuple):
    """Who races, and how."""

    gate: Agent
    rivals: Sequence[Agent]
    score: Scorer
    start: str | None = None  # the rival that the gate began as
    fallbacks: Sequence[str] = ()  # the rivals that it can copy


def best_of(rivals: Sequence[Agent], score: Scorer, first_seed: int, count: int) -> Agent:
    """The winner of a short heat."""
    if len(rivals) == 1:
        return rivals[0]
    return max(rivals, key=lambda rival: score(rival, first_seed, count).results.mean())


def run_race(field: Field, spec: RaceSpec, seed: int) -> Race:
    """The winner of the heats, and the rival that the gate began as, meet it on further seeds."""
    winner = best_of(field.rivals, field.score, seed, spec.heats)
    finalists = {
        rival.name: rival for rival in field.rivals if rival is winner or rival.name == field.start
    }

    @cache
    def final(name: str) -> Scores:
        return field.score(finalists.get(name, field.gate), seed + spec.heats, spec.episodes)

    ours, order = final(field.gate.name), sorted(finalists, key=lambda n: -final(n).results.mean())
    theirs = final(order[0])
    independent = count_independent(np.array([ours.signatures, theirs.signatures]), ours.clocks)
    better = (name for name in order if final(name).results.mean() > ours.results.mean())
    return Race(
        agent=field.gate.name,
        episodes=spec.episodes,
        mean=float(ours.results.mean()),
        plays_as=next((name for name in better if name in field.fallbacks), None),
        **estimate(ours.results - theirs.results, independent).as_difference(order[0]),
    )


def raced(trained: Trained, spec: Spec, field: Callable[[], Field]) -> Trained:
    """The run with its race, which is held once for each checkpoint and kept in its manifest."""
    if trained.manifest.race is not None or not spec.race.episodes:
        return trained
    with hosts.watched():
        race = run_race(field(), spec.race, spec.seed)
    manifest = trained.manifest.model_copy(update={"race": race})
    if hosts.index() == 0:
        checkpoint.add_race(trained.checkpoint, race)
    return replace(trained, manifest=manifest)
