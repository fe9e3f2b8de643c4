"""Agents beside people in four-in-a-row: four heuristics, agreement, and response times."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import spearmanr

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.matches import Fixtures, play_games
from rtthink.board.matches.effort import effort_by_decision
from rtthink.four_in_a_row.positions import decide_all
from rtthink.games.four_in_a_row import heuristics
from rtthink.games.four_in_a_row.board import CELLS, to_cells
from rtthink.games.four_in_a_row.heuristics import METRICS
from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.games.four_in_a_row.reference import HumanCurves, shipped_summary
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec

_MOST_CLUSTERS = 1000  # beyond this, games or people are resampled in groups
_FEWEST_PEOPLE = 5  # with fewer, single moves are resampled


class MeasuredMoves(NamedTuple):
    """Measured moves."""

    metrics: np.ndarray  # [N, 4]
    stones: np.ndarray  # [N] on the board before the move
    cluster: np.ndarray  # [N] the person or game, which intervals resample

    def totals(self) -> np.ndarray:
        """Sums and counts, [2, clusters, 36, 4]."""
        cluster = self.cluster % _MOST_CLUSTERS
        defined = np.isfinite(self.metrics)
        totals = np.zeros((2, cluster.max() + 1, CELLS, len(METRICS)))
        np.add.at(totals[0], (cluster, self.stones), np.where(defined, self.metrics, 0))
        np.add.at(totals[1], (cluster, self.stones), defined)
        return totals


def summarise(moves: MeasuredMoves) -> HumanCurves:
    """Curves by move number, and each metric's spread over all moves."""
    sums, counts = moves.totals().sum(1)
    spread = np.ma.masked_invalid(moves.metrics).std(0).filled(0)
    return HumanCurves(_divide(sums, counts), counts, spread)


def peoples_moves(table: MoveTable, count_pairs: bool) -> MeasuredMoves:
    """The moves that a table records."""
    people = np.unique(table.participant, return_inverse=True)[1]
    clusters = people if people.max() + 1 >= _FEWEST_PEOPLE else np.arange(len(people))
    metrics = heuristics.of_moves(
        to_cells(table.own), to_cells(table.other), table.move, count_pairs
    )
    return MeasuredMoves(metrics, table.stones, clusters)


def compare_in_positions(
    spec: Spec, agents: Sequence[Agent], table: MoveTable, listener: Listener = SILENT
) -> list[dict[str, Any]]:
    """Compare agents with people in the people's own positions.

    Random play is taken in expectation.
    """
    own = to_cells(table.own)
    other = to_cells(table.other)
    pairs = spec.human.count_pairs
    people = peoples_moves(table, pairs)
    summary = summarise(people)

    def row(name: str, metrics: np.ndarray, agreement: np.ndarray) -> dict[str, Any]:
        moves = people._replace(metrics=metrics)
        distance = _distance(spec, moves, summary, people)
        return _row(name, summarise(moves)) | distance | {"move_agreement": agreement.mean()}

    rows = [row("random", heuristics.of_random_play(own, other, pairs), 1 / (CELLS - table.stones))]
    for agent in agents:
        decision, _ = decide_all(agent, table, spec.seed, listener)
        metrics = heuristics.of_moves(own, other, decision.action, pairs)
        rows.append(row(agent.name, metrics, decision.action == table.move))
        if decision.effort is not None:
            efforts = effort_by_decision(decision.effort).items()
            rows[-1]["time_correlation"] = {
                name: _correlation(table.time, e) for name, e in efforts
            }
    return _ranked(summary, rows)


def compare_own_games(
    spec: Spec, agents: Sequence[Agent], listener: Listener = SILENT
) -> list[dict[str, Any]]:
    """Compare each agent's games against itself with the shipped summary of people's games."""
    summary = shipped_summary(spec.human.count_pairs)
    rows = []
    for agent in agents:
        moves = _self_play(spec, agent, listener)
        rows.append(_row(agent.name, summarise(moves)) | _distance(spec, moves, summary))
    return _ranked(summary, rows)


def _self_play(spec: Spec, agent: Agent, listener: Listener) -> MeasuredMoves:
    measured = []
    count = spec.human.games

    def observe(_: int, games: np.ndarray, seen: Situation, decision: Decision) -> None:
        own, other = seen.state.own, seen.state.other
        metrics = heuristics.of_moves(own, other, decision.action, spec.human.count_pairs)
        measured.append(MeasuredMoves(metrics, seen.frame, games))

    fixtures = Fixtures(np.zeros((count, 2), int), seeds.episode_seeds(spec.seed, count))
    show = partial(listener.progress, f"{agent.name} plays itself")
    opening = min(spec.eval.opening_moves, 6)  # no game ends in so few
    play_games([agent], fixtures, opening, observe, show, listener=listener)
    moves: MeasuredMoves = lanes.join(measured)
    return moves


def _distance(
    spec: Spec, moves: MeasuredMoves, people: HumanCurves, paired: MeasuredMoves | None = None
) -> dict[str, float]:
    """The root mean square gap between the curves, in the people's standard deviations.

    Move numbers are weighted by how many moves both sides have there. The interval resamples
    clusters, of the people's moves too if they are `paired` with these.
    """
    totals = moves.totals()
    draw = np.random.default_rng(spec.seed)
    theirs = None if paired is None else paired.totals()
    count = totals.shape[1]

    def measure(weights: np.ndarray) -> float:
        sums, counts = np.tensordot(weights, totals, (0, 1))
        means = people.means if theirs is None else _divide(*np.tensordot(weights, theirs, (0, 1)))
        gaps = _divide(_divide(sums, counts) - means, people.spread) ** 2
        shared = np.minimum(
            counts / counts.sum(), people.counts / people.counts.sum()
        ) * np.isfinite(gaps)
        return float(np.sqrt(np.nansum(gaps * shared) / max(shared.sum(), 1e-12)))

    resampled = draw.multinomial(count, np.full(count, 1 / count), spec.human.bootstrap)
    found = measure(np.ones(count))
    repeats = np.array([measure(weights) for weights in resampled])
    # Resampling adds noise, which can only widen a gap; so the interval is centred again.
    low, high = np.percentile(repeats - np.median(repeats), [2.5, 97.5]) + found
    return {"distance": found, "distance_low": max(low, 0.0), "distance_high": high}


def _row(name: str, summary: HumanCurves) -> dict[str, Any]:
    overall = _divide(np.nansum(summary.means * summary.counts, axis=0), summary.counts.sum(0))
    curve = [
        {"move_number": stones + 1, "moves": int(summary.counts[stones, 0])}
        | dict(zip(METRICS, summary.means[stones], strict=True))
        for stones in np.flatnonzero(summary.counts[:, 0])
    ]
    return {"agent": name, **dict(zip(METRICS, overall, strict=True)), "by_move_number": curve}


def _ranked(people: HumanCurves, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [_row("human", people), *sorted(rows, key=lambda row: row["distance"])]


def _correlation(times: np.ndarray, effort: np.ndarray) -> float | None:
    """Spearman's, which does not depend on the unit of time; None if either side is constant."""
    times, effort = times[np.isfinite(times)], effort[np.isfinite(times)]
    if len(times) < 3 or np.ptp(times) == 0 or np.ptp(effort) == 0:
        return None
    return float(spearmanr(times, effort).statistic)


def _divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    quotient: np.ndarray = top / np.where(bottom > 0, bottom, np.nan)
    return quotient
