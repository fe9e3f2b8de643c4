"""Calibrating a two-player planner: its budgets play each other."""

from functools import partial
from typing import Any

import numpy as np

from rtthink.arena.matches import play_games
from rtthink.arena.options import Option
from rtthink.arena.statistics import SCORES, estimate
from rtthink.board.matches.ratings import cross_table
from rtthink.board.matches.tournament import schedule
from rtthink.errors import InputError
from rtthink.planner.board_agent import BoardAgent
from rtthink.planner.calibration import Measured, latencies, with_selection
from rtthink.planner.frozen import Planner
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener


def calibrate(planner: Planner, listener: Listener) -> list[dict[str, Any]]:
    """Quality is the mean score against all the other budgets, with no clock."""
    spec = planner.spec
    budgets = sorted(set(planner.spec.calibrate.simulations))
    if len(budgets) < 2:
        raise InputError("A tournament needs two or more budgets in calibrate.simulations.")
    agents = [BoardAgent(str(budget), planner, budget) for budget in budgets]
    rounds = (spec.calibrate.episodes + 1) // 2
    fixtures = schedule(len(agents), 2 * rounds, spec.seed)
    show = partial(listener.progress, "Playing the budgets against each other")
    score = play_games(
        agents, fixtures, spec.eval.opening_moves, on_ply=show, stream=seeds.Stream.CALIBRATION
    ).score
    points, games = cross_table(fixtures.seats, score, len(agents))
    results = np.stack([score, 1 - score], axis=-1)
    rows = []
    measured = []
    for index, budget in enumerate(budgets):
        by_round = results[fixtures.seats == index].reshape(rounds, -1).mean(-1)
        typical, slow = np.percentile(latencies(planner, Option(budget, 1)), [50, 95])
        measured.append(Measured(by_round, typical, True))
        quality = estimate(by_round, span=SCORES)
        others = np.flatnonzero(games[index])
        rows.append(
            {
                "simulations": budget,
                **quality.as_figures(),
                "latency_ms": 1e3 * typical,
                "latency_p95_ms": 1e3 * slow,
                "against": {str(budgets[i]): points[index, i] / games[index, i] for i in others},
            }
        )
    return with_selection(rows, measured)
