"""How an agent spends its clock over a game."""

from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.agent import Decision, Situation
from rtthink.arena.clock import granted

_FEWEST_GAMES = 0.1  # a move number is reported if this share of the games reach it


class Spending(NamedTuple):
    """A row for each move."""

    clock: np.ndarray  # the starting one
    move: np.ndarray  # the mover's own, from 1
    ticks: np.ndarray  # paid
    left: np.ndarray  # afterwards


def spending_of(seen: Situation, decision: Decision) -> Spending | None:
    """What these moves cost, if they were made on a clock."""
    if seen.clocks is None:
        return None
    wanted = np.zeros_like(seen.frame) if decision.ticks is None else decision.ticks
    ticks = granted(wanted, seen.clocks.own)
    return Spending(seen.clocks.start, seen.frame // 2 + 1, ticks, seen.clocks.own - ticks)


def spending_by_move(spending: Spending) -> list[dict[str, Any]]:
    """A line for each clock and move number: means over the games that reached it."""
    lines = []
    for clock in np.unique(spending.clock):
        on_this_clock = spending.clock == clock
        games = np.bincount(spending.move[on_this_clock])
        for move in np.flatnonzero(games > _FEWEST_GAMES * games.max()):
            rows = on_this_clock & (spending.move == move)
            means = {"ticks": spending.ticks[rows].mean(), "left": spending.left[rows].mean()}
            lines.append({"clock": clock, "move_number": move, "games": games[move], **means})
    return lines
