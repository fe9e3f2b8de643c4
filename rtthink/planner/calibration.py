"""Quality and latency by budget, and the options worth having."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtthink.arena.agent import Situation
from rtthink.arena.options import Option
from rtthink.arena.statistics import estimate
from rtthink.planner.board_agent import search
from rtthink.planner.frozen import Planner
from rtthink.runtime import seeds
from rtthink.runtime.stopwatch import timings
from rtthink.worlds.game_world import GameWorld

_DISTINCT_LATENCY = 1.25
_MOST_OPTIONS = 16


class Measured(NamedTuple):
    """One budget."""

    quality: np.ndarray  # a sample for each shared seed
    latency: float
    fits: bool


def with_selection(rows: list[dict[str, Any]], measured: list[Measured]) -> list[dict[str, Any]]:
    """The rows, each saying whether its budget is `selected`."""
    selected = select(measured)
    return [row | {"selected": index in selected} for index, row in enumerate(rows)]


def select(budgets: Sequence[Measured]) -> list[int]:
    """The budgets worth having, given cheapest first.

    Of those that fit their frames, the best is kept. Working outwards from it, a budget is kept
    if it differs from its kept neighbour both in latency and, by the paired interval, in quality.
    """
    fitting = [index for index, budget in enumerate(budgets) if budget.fits] or [0]
    best = max(fitting, key=lambda index: budgets[index].quality.mean())
    kept = [best]
    for side in ([i for i in reversed(fitting) if i < best], [i for i in fitting if i > best]):
        neighbour = budgets[best]
        for index in side:
            quick, slow = sorted((neighbour.latency, budgets[index].latency))
            gaps = budgets[index].quality - neighbour.quality
            differs = estimate(gaps).significant if np.ptp(gaps) else gaps.any()
            if differs and slow >= _DISTINCT_LATENCY * quick:
                kept.append(index)
                neighbour = budgets[index]
    if len(kept) == 1 and len(fitting) > 1:
        kept.append(fitting[0] if best != fitting[0] else fitting[-1])  # a gate needs a choice
    return sorted(kept[:_MOST_OPTIONS])


def latencies(planner: Planner, option: Option) -> list[float]:
    """Seconds for one decision at the start of one game, each time with another seed."""
    seconds = []
    for seed in range(planner.spec.calibrate.timings):
        keys = seeds.keys(seeds.Stream.CALIBRATION, np.array([seed]))
        state = GameWorld(planner.model.game).begin(keys).state
        work: Callable[[], Any] = partial(planner.reflex, state)
        if planner.model.game.num_players == 2:
            start = Situation(state, np.zeros(1, int), keys)
            work = partial(search, planner, start, np.array([option.simulations]))
        elif option.simulations:
            work = partial(planner.plan, state, keys, [option], np.zeros(1, int))
        seconds += timings(work, 1)
    return seconds
