"""Comparing agents on the same seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.batched import Episodes, play_episodes
from rtthink.arena.episodes.choices import ChoiceLog, shares_over_episode
from rtthink.arena.statistics import (
    ITSELF,
    count_distinct,
    count_independent,
    estimate,
    tell_of_repeats,
)
from rtthink.games.team import TeamGame
from rtthink.runtime import seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec


@dataclass(frozen=True)
class Comparison:
    """For each agent, a row of figures as `eval --json` prints it, and the episodes behind it."""

    rows: list[dict[str, Any]]
    episodes: list[Episodes]

    def records(self) -> Iterator[dict[str, Any]]:
        """Every agent's episodes, as `--record` writes them."""
        for played in self.episodes:
            yield from played.records()


def compare_on_shared_seeds(
    spec: Spec,
    agents: Sequence[Agent],
    listener: Listener = SILENT,
    play_ablations: bool = False,
    folder: Path | None = None,
) -> Comparison:
    """Play `spec.eval.episodes` with each agent, and pair each with the best fixed option.

    A search is paired with its own blueprint, if that plays too. Failing both, the reference is
    the first blueprint, or the first agent. Searches keep their finished episodes in `folder`.
    """
    episode_seeds = seeds.episode_seeds(spec.seed, spec.eval.episodes)

    def play(agent: Agent, log: ChoiceLog | None = None) -> Episodes:
        return play_episodes(
            agent, episode_seeds, spec.eval.max_frames, listener, log, folder=folder
        )

    played = []
    details = []
    for agent in agents:
        log = ChoiceLog(agent) if len(agent.options) > 1 else None
        played.append(play(agent, log))
        tell_of_repeats(listener, agent.name, played[-1].signatures)
        detail: dict[str, Any] = {}
        details.append(detail)
        if isinstance(agent.game, TeamGame):
            detail["perfect"] = float((played[-1].returns == agent.game.perfect_score).mean())
        if log is None:
            continue
        detail["option_shares"] = shares_over_episode(agent, played[-1])
        detail["triggers"] = log.triggers()
        for name, (blind, changed) in agent.ablations(log.sample()).items():
            row = {"input": name, "choices_changed": changed}
            if play_ablations:
                result = play(blind)
                row |= {"mean": result.returns.mean(), **paired(result, played[-1])}
            detail.setdefault("ablations", []).append(row)

    by_name = {result.agent: result for result in played}
    for result, detail in zip(played, details, strict=True):
        single = by_name.get(result.agent.replace("-multi", ""))
        if single is not None and single.agent != result.agent:
            detail["over_single_agent"] = paired(result, single)

    pairs = list(zip(agents, played, strict=True))
    fixed = [result for agent, result in pairs if len(agent.options) == 1]
    blueprints = {agent.fingerprint: result for agent, result in pairs if agent.unsearched}
    first = next(iter(blueprints.values()), played[0])
    usual = max(fixed, key=lambda result: result.returns.mean(), default=first)
    rows = [
        summary(result) | paired(result, blueprints.get(agent.fingerprint, usual)) | detail
        for agent, result, detail in zip(agents, played, details, strict=True)
    ]
    return Comparison(rows, played)


def summary(result: Episodes) -> dict[str, Any]:
    """The figures that every row of `eval` has."""
    returns = estimate(result.returns, count_independent(result.signatures))
    return {
        "agent": result.agent,
        "episodes": len(result.returns),
        "distinct_episodes": count_distinct(result.signatures),
        **returns.as_figures(),
        "returns": result.returns.tolist(),
        "evaluations_per_step": result.evaluations_per_step,
        "samples_per_step": float(result.samples.sum() / max(result.frames.sum(), 1)),
        "seconds_per_step": result.seconds_per_step,
        "mean_frames": float(result.frames.mean()),
        "overruled_plans": int(result.overruled.sum()),
        **result.counts,
    }


def paired(result: Episodes, reference: Episodes) -> dict[str, Any]:
    """The keys of a row for the difference from `reference`, on the same seeds."""
    independent = count_independent(np.array([result.signatures, reference.signatures]))
    found = (
        ITSELF if result is reference else estimate(result.returns - reference.returns, independent)
    )
    return found.as_difference(reference.agent)
