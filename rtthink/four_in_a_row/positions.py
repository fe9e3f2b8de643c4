"""Agents' moves in given four-in-a-row positions, scored against the exact solver."""

from collections.abc import Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.agent import Agent, Decision, Live, Situation
from rtthink.arena.statistics import SCORES, estimate
from rtthink.board.matches.effort import effort_summary, quantiles_by_node_depth
from rtthink.games.four_in_a_row.board import CELLS, to_cells
from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.games.four_in_a_row.reference import shipped_positions
from rtthink.games.four_in_a_row.rules import Position, positions_of
from rtthink.games.four_in_a_row.solver import UNPROVED, best_cells, solve_all
from rtthink.planner.board_agent import BoardAgent
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.specs.sections import Spec
from rtthink.store.result_cache import ResultCache

_AT_ONCE = 512
_PHASE = 5  # move numbers are also pooled in groups of this many


class Scored(NamedTuple):
    """The rows of a table in which the choice matters."""

    rows: np.ndarray
    best: np.ndarray  # [rows, 36] bool


def solve_table(
    table: MoveTable, node_limit: int, folder: Path | None = None, listener: Listener = SILENT
) -> list[str]:
    """Each row's letters. Given a `folder`, solved positions are kept there for next time."""
    cache = None if folder is None else ResultCache.for_work(folder, "solving")
    known = {} if cache is None else cache.entries
    positions = list(zip(table.own.tolist(), table.other.tolist(), strict=True))

    def recalled(position: tuple[int, int]) -> str | None:
        letters, limit = known.get(str(position), (UNPROVED, 0))
        return letters if UNPROVED not in letters or limit >= node_limit else None

    solved = {position: recalled(position) for position in positions}
    pending = [position for position, letters in solved.items() if letters is None]
    for index, letters in enumerate(solve_all(pending, node_limit)):
        solved[pending[index]] = letters
        if cache is not None:
            cache.write(str(pending[index]), (letters, node_limit))
        listener.progress("Solving", (index + 1) / len(pending))
    return [solved[position] or "" for position in positions]


def find_scored(rows: np.ndarray, letters: Sequence[str]) -> Scored:
    """The rows that are wholly solved, and have both better and worse moves."""
    best = {
        row: cells
        for row, found in zip(rows, letters, strict=True)
        if (cells := best_cells(found)) is not None
    }
    return Scored(np.array(list(best), int), np.array(list(best.values()), bool).reshape(-1, CELLS))


def score_table(
    spec: Spec, table: MoveTable, folder: Path | None, listener: Listener = SILENT
) -> Scored:
    """Solve the rows that have `solve.min_stones` or more."""
    rows = np.flatnonzero(table.stones >= spec.solve.min_stones)
    letters = solve_table(lanes.take(table, rows), spec.solve.node_limit, folder, listener)
    if unproved := sum(UNPROVED in found for found in letters):
        listener.notice(
            f"{unproved} positions are not scored: they need a higher solve.node_limit."
        )
    if early := len(table.move) - len(rows):
        listener.notice(
            f"{early} positions are not scored: they have under {spec.solve.min_stones} stones "
            "(solve.min_stones)."
        )
    return find_scored(rows, letters)


def decide_all(
    agent: Agent, table: MoveTable, seed: int, listener: Listener = SILENT
) -> tuple[Decision, float]:
    """The agent's decision in each row's position, and its seconds for each."""
    count = len(table.move)
    frames = table.stones
    situation = Situation(
        positions_of(table), frames, seeds.agent_keys(seeds.episode_seeds(seed, count), frames)
    )
    decisions = []
    stopwatch = Stopwatch()
    at_once = 1 if agent.live else _AT_ONCE
    for first in range(0, count, at_once):
        batch = lanes.take(situation, slice(first, first + at_once))
        if agent.live:
            batch = batch._replace(live=Live(_some_history(lanes.take(batch.state, 0))))
        stopwatch.start()
        decisions.append(agent.decide(batch, agent.first_memory(len(batch.frame)))[0])
        stopwatch.lap(len(batch.frame))
        listener.progress(f"Asking {agent.name}", min((first + at_once) / count, 1.0))
    return lanes.join(decisions), stopwatch.seconds_per_unit


def position_row(
    agent: Agent, table: MoveTable, scored: Scored, seed: int, listener: Listener = SILENT
) -> dict[str, Any]:
    """The agent's moves, how often they are optimal, and its effort; also earlier in training."""
    decision, seconds = decide_all(agent, table, seed, listener)
    optimal = _hits(scored, decision.action[scored.rows])
    numbers = table.stones[scored.rows] + 1
    empty = ~to_cells((table.own | table.other)[scored.rows])
    row = {
        "agent": agent.name,
        "moves": decision.action.tolist(),
        **_ratio(optimal),
        "recorded_optimal_move_ratio": _mean(_hits(scored, table.move[scored.rows])),
        "random_optimal_move_ratio": _mean(scored.best.sum(-1) / empty.sum(-1)),
        "evaluations_per_step": decision.evaluations.mean(),
        "seconds_per_step": seconds,
        "by_move_number": [
            {"move_number": number, **_ratio(optimal[numbers == number])}
            for number in np.unique(numbers)
        ],
    }
    if decision.effort is not None:
        row |= effort_summary(decision.effort)
        row["by_node_depth"] = [
            {"moves": label, **line}
            for label, rows in _phases(table.stones + 1).items()
            for line in quantiles_by_node_depth(lanes.take(decision.effort, rows))
        ]
    if isinstance(agent, BoardAgent) and len(scored.rows):
        row["by_iteration"] = _by_iteration(agent, lanes.take(table, scored.rows), scored, seed)
    return row


def shipped_position_figures(
    spec: Spec, agent: Agent, listener: Listener = SILENT
) -> dict[str, Any]:
    """`position_row` on the shipped positions; nothing for an agent that needs its clock."""
    if spec.clock.ticks or (spec.clock.seconds and agent.live):
        return {}
    table, letters = shipped_positions()
    rows = np.arange(len(letters))[: spec.eval.shipped_positions]
    scored = find_scored(rows, letters[: len(rows)])
    row = position_row(agent, lanes.take(table, rows), scored, spec.seed, listener)
    del row["moves"], row["recorded_optimal_move_ratio"]
    return row


def _some_history(position: Position) -> tuple[int, ...]:
    """Moves that lead there. No stone is ever taken, so any order will do."""
    stones = (position.other, position.own) if position.player else (position.own, position.other)
    in_turn = zip_longest(*(np.flatnonzero(side).tolist() for side in stones))
    return tuple(cell for cell in chain.from_iterable(in_turn) if cell is not None)


def _by_iteration(
    agent: BoardAgent, table: MoveTable, scored: Scored, seed: int
) -> list[dict[str, Any]]:
    lines = []
    for iteration, planner in agent.planner.history().items():
        decision, _ = decide_all(BoardAgent(agent.name, planner, agent.simulations), table, seed)
        optimal = _hits(scored, decision.action)
        for label, rows in _phases(table.stones + 1).items():
            effort = effort_summary(lanes.take(decision.effort, rows))
            lines.append(
                {"iteration": iteration, "moves": label, **_ratio(optimal[rows]), **effort}
            )
    return lines


def _phases(numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Masks of all the moves, and of moves 1-5, 6-10, 11-15, 16-20 and the rest."""
    phase = np.minimum((numbers - 1) // _PHASE, 4)
    masks = {"all": phase >= 0}
    for index in np.unique(phase):
        first = index * _PHASE + 1
        masks[f"{first}-{first + _PHASE - 1 if index < 4 else CELLS}"] = phase == index
    return masks


def _hits(scored: Scored, cells: np.ndarray) -> np.ndarray:
    return scored.best[np.arange(len(cells)), cells]


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None


def _ratio(optimal: np.ndarray) -> dict[str, Any]:
    se = estimate(1.0 * optimal, span=SCORES).se if len(optimal) else None
    return {"optimal_move_ratio": _mean(optimal), "optimal_move_se": se, "scored": len(optimal)}
