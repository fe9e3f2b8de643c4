"""Agents against opponents, from shared openings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Effort, Situation
from rtthink.arena.matches import (
    Fixtures,
    Outcomes,
    count_forfeits,
    game_signatures,
    paired_fixtures,
    scores_of,
    tell_of_games,
)
from rtthink.arena.statistics import (
    DIFFERENCES,
    ITSELF,
    SCORES,
    Estimate,
    count_distinct,
    count_independent,
    estimate,
)
from rtthink.board.clocks.spending import Spending, spending_by_move, spending_of
from rtthink.board.matches.effort import effort_summary
from rtthink.board.matches.table import Table, play_fixtures
from rtthink.errors import InputError
from rtthink.runtime import lanes
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.seeds import Stream
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.specs.sections import Spec

_MOST_GAMES = 100_000


@dataclass(frozen=True)
class Duel:
    """One agent's games against one opponent. The agent has index 0 in the fixtures."""

    agent: str
    opponent: str
    fixtures: Fixtures
    outcomes: Outcomes
    evaluations_per_move: float
    seconds_per_move: float
    opponent_seconds_per_move: float
    effort: Effort | None
    spending: Spending | None
    seconds: float | None  # on each player's clock

    @cached_property
    def signatures(self) -> np.ndarray:
        """Equal for the repeats of one game."""
        return game_signatures(self.fixtures, self.outcomes)

    @property
    def scores(self) -> np.ndarray:
        """The agent's, in each game."""
        return scores_of(0, self.fixtures, self.outcomes)

    @property
    def out_of_time(self) -> np.ndarray:
        """The games in which the agent asked for more than was on its clock."""
        return self.outcomes.flagged[self.fixtures.seats == 0]

    def records(self) -> Iterator[dict[str, Any]]:
        """Each game, with both players' actions from the empty board."""
        clocks = self.fixtures.clocks
        for game, score in enumerate(self.scores):
            yield {
                **({} if clocks is None else {"clock": clocks[game]}),
                "agent": self.agent,
                "opponent": self.opponent,
                "moves_first": self.fixtures.seats[game, 0] == 0,
                "seed": self.fixtures.seeds[game],
                "actions": self.outcomes.actions[game, : self.outcomes.lengths[game]],
                "return": score,
                "forfeit": self.outcomes.forfeited[game],
            }


def play_duel(
    spec: Spec,
    agent: Agent,
    opponent: Agent,
    listener: Listener = SILENT,
    stream: int = Stream.WORLD,
    records: Path | None = None,
) -> Duel:
    """Play `eval.episodes` games on each clock: each opening twice, with colours swapped."""
    fixtures = _fixtures(spec)
    decisions = []
    stopwatches = Stopwatch(), Stopwatch()

    def observe(index: int, games: np.ndarray, seen: Situation, decision: Decision) -> None:
        if index == 0:
            decisions.append((decision.evaluations, decision.effort, spending_of(seen, decision)))

    table = Table(spec, [agent, opponent], listener, observe, stopwatches, stream, records)
    progress = partial(listener.progress, f"{agent.name} against {opponent.name}")
    outcomes = play_fixtures(table, fixtures, progress)
    who = f"{agent.name} against {opponent.name}"
    signatures = game_signatures(fixtures, outcomes)
    tell_of_games(listener, who, fixtures, outcomes.cut, signatures, agent.game)
    evaluations, effort, spending = (
        lanes.join(decisions) if decisions else (np.zeros(1), None, None)
    )
    ours, theirs = (stopwatch.seconds_per_unit for stopwatch in stopwatches)
    costs = evaluations.mean(), ours, theirs
    return Duel(
        agent.name, opponent.name, fixtures, outcomes, *costs, effort, spending, spec.clock.seconds
    )


def _fixtures(spec: Spec) -> Fixtures:
    games = spec.eval.episodes
    clocks = spec.clock.ticks
    if not clocks:
        return paired_fixtures(0, 1, games, spec.seed)
    if games * len(clocks) > _MOST_GAMES:
        raise InputError(f"A match has at most {_MOST_GAMES:,} games. Lower --episodes.")
    # Rounded up to whole pairs, so that every clock weighs the same.
    return paired_fixtures(0, 1, (games + games % 2) * len(clocks), spec.seed, clocks)


def by_opening(
    scores: np.ndarray,
    signatures: np.ndarray,
    clocks: np.ndarray | None = None,
    span: tuple[float, float] = SCORES,
) -> Estimate:
    """The mean of [..., games]. Games that share an opening count as one sample of its error.

    So do all the openings on a clock, if their games have the same `signatures`.
    """
    per_game = scores.reshape(-1, scores.shape[-1]).mean(0)
    opening = np.arange(len(per_game)) // 2
    pairs = [
        signatures[..., np.minimum(2 * np.unique(opening) + side, len(opening) - 1)]
        for side in (0, 1)
    ]
    means = np.bincount(opening, per_game) / np.bincount(opening)
    sizes = np.bincount(opening)
    settings = np.array([sizes] if clocks is None else [sizes, clocks[::2]])
    return estimate(means, count_independent(np.array(pairs), settings), span).moved_to(
        float(per_game.mean())
    )


def score_of(duels: Sequence[Duel], clock: int | None = None) -> Estimate:
    """The agent's score over these duels, on that clock or on all."""
    games = slice(None) if clock is None else duels[0].fixtures.clocks == clock
    scores = np.array([duel.scores[games] for duel in duels])
    clocks = duels[0].fixtures.clocks if clock is None else None
    return by_opening(scores, np.array([duel.signatures[games] for duel in duels]), clocks)


def duel_rows(duels: Sequence[Sequence[Duel]]) -> list[dict[str, Any]]:
    """A row for each agent's duels, paired with the first agent's."""
    scores = [np.array([duel.scores for duel in played]) for played in duels]
    rows = []
    for played, agent_scores in zip(duels, scores, strict=True):
        both = np.array([duel.signatures for duel in (*played, *duels[0])])
        overall = score_of(played)
        difference = by_opening(
            agent_scores - scores[0], both, played[0].fixtures.clocks, DIFFERENCES
        )
        difference = ITSELF if played is duels[0] else difference
        efforts = [duel.effort for duel in played if duel.effort is not None]
        row = {
            "agent": played[0].agent,
            "episodes": agent_scores.size,
            **overall.as_figures(),
            **_forfeits(played),
            "returns": agent_scores.ravel().tolist(),
            "evaluations_per_step": np.mean([duel.evaluations_per_move for duel in played]),
            "seconds_per_step": np.mean([duel.seconds_per_move for duel in played]),
            **difference.as_difference(duels[0][0].agent),
            "distinct_games": sum(count_distinct(duel.signatures) for duel in played),
            "cut_games": sum(int(duel.outcomes.cut.sum()) for duel in played),
            "by_opponent": [_against(duel) for duel in played],
        }
        if played[0].fixtures.clocks is not None:
            moves = [duel.spending for duel in played if duel.spending is not None]
            row["spending"] = spending_by_move(lanes.join(moves)) if moves else []
        rows.append(
            row | _on_clocks(played) | (effort_summary(lanes.join(efforts)) if efforts else {})
        )
    return rows


def _forfeits(duels: Sequence[Duel]) -> dict[str, int]:
    forfeited = np.array([duel.outcomes.forfeited for duel in duels])
    return count_forfeits(forfeited, np.array([duel.scores for duel in duels]))


def _against(duel: Duel) -> dict[str, Any]:
    score = score_of([duel])
    effort = {} if duel.effort is None else effort_summary(duel.effort)
    figures = score.as_figures() | _forfeits([duel])
    figures["opponent_seconds_per_step"] = duel.opponent_seconds_per_move
    return {"opponent": duel.opponent, **figures, **_on_clocks([duel]), **effort}


def _on_clocks(duels: Sequence[Duel]) -> dict[str, Any]:
    late = {"out_of_time": np.mean([duel.out_of_time for duel in duels])}
    if (clocks := duels[0].fixtures.clocks) is None:
        return late if duels[0].seconds else {}
    lines = []
    for clock in np.unique(clocks):
        score = score_of(duels, clock)
        lines.append({"clock": clock, "mean": score.mean, "se": score.se})
    return {"by_clock": lines} | late
