"""Quality and latency by budget, and the options worth having."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.agent import Situation
from rtthink.arena.options import Option
from rtthink.arena.statistics import estimate
from rtthink.planner.board_agent import search
from rtthink.planner.frozen import Planner
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener
from rtthink.runtime.stopwatch import timings
from rtthink.specs.loading import revise
from rtthink.worlds.game_world import GameWorld

_DISTINCT_LATENCY = 1.25
_MOST_OPTIONS = 16
_USABLE = 0.75  # of a frame; the gate's choice and the world's step need the rest


class Measured(NamedTuple):
    """The quality and the latency of one budget."""

    quality: np.ndarray  # a sample for each shared seed
    latency: float
    fits: bool


def with_selection(rows: list[dict[str, Any]], measured: list[Measured]) -> list[dict[str, Any]]:
    """The rows, each saying whether its budget is `selected`."""
    selected = select(measured)
    return [row | {"selected": index in selected} for index, row in enumerate(rows)]


def select(budgets: Sequence[Measured]) -> list[int]:
    """The budgets worth having, given cheapest first.

    Those count that fit their frames, and score more than every quicker one that does. The best is
    kept. Working down from it, a budget is kept if it differs from its kept neighbour both in
    latency and, by the paired interval, in quality.
    """
    fitting = [index for index, budget in enumerate(budgets) if budget.fits] or [0]
    worthy = list[int]()
    for index in sorted(fitting, key=lambda index: budgets[index].latency):
        if not worthy or budgets[index].quality.mean() > budgets[worthy[-1]].quality.mean():
            worthy.append(index)
    kept = [worthy[-1]]
    for index in reversed(worthy[:-1]):
        neighbour = budgets[kept[-1]]
        gaps = budgets[index].quality - neighbour.quality
        differs = estimate(gaps).significant if np.ptp(gaps) else gaps.any()
        if differs and neighbour.latency >= _DISTINCT_LATENCY * budgets[index].latency:
            kept.append(index)
    if len(kept) == 1 and len(worthy) > 1:
        kept.append(worthy[0])  # a gate needs a choice
    return sorted(kept[:_MOST_OPTIONS])


def paced_by_the_clock(planner: Planner, simulations: int, listener: Listener) -> Planner:
    """The planner with the simulations that a frame buys at `pacing.fps`, timed on searches up to
    that size.
    """
    fps = planner.spec.pacing.fps
    assert fps is not None
    bought = max(simulations, 1)
    for _ in range(2):  # a smaller search costs more for each simulation
        timed = min(bought, max(simulations, 1))
        slow = np.percentile(latencies(planner, Option(timed, 1)), 95)
        bought = max(int(timed * _USABLE / fps / slow), 1)
    listener.notice(f"At {fps:g} FPS, a frame buys {bought:,} simulations on this machine.")
    changes = {"pacing.simulations_per_frame": bought, "pacing.long_edges": False}
    return replace(planner, spec=revise(planner.spec, changes))


def latencies(planner: Planner, option: Option) -> list[float]:
    """Seconds for one decision at the start of one game, each time with another seed."""
    seconds = []
    for seed in range(planner.spec.calibrate.timings):
        keys = seeds.keys(seeds.Stream.CALIBRATION, np.array([seed]))
        state = GameWorld(planner.game).begin(keys).state
        work: Callable[[], Any] = partial(planner.reflex, state)
        if planner.game.num_players == 2:
            start = Situation(state, np.zeros(1, int), keys)
            work = partial(search, planner, start, np.array([option.simulations]))
        elif option.simulations:
            work = partial(planner.plan, state, keys, [option], np.zeros(1, int))
        seconds += timings(work, 1)
    return seconds
