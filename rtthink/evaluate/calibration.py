"""Quality and latency by budget, and the options worth having."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtthink.agents.board import BoardAgent, search
from rtthink.agents.interface import Situation
from rtthink.agents.matches import play_games
from rtthink.agents.paced import PacedAgent, UniformChooser
from rtthink.agents.planner import Planner
from rtthink.errors import InputError
from rtthink.evaluate.episodes import play_episodes
from rtthink.evaluate.ratings import cross_table
from rtthink.evaluate.statistics import estimate
from rtthink.evaluate.tournament import schedule
from rtthink.pacing import committed
from rtthink.pacing.committed import Option
from rtthink.runtime import seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.stopwatch import timings

_DISTINCT_LATENCY = 1.25
_MOST_OPTIONS = 16


class Measured(NamedTuple):
    """One budget."""

    quality: np.ndarray  # a sample for each shared seed
    latency: float
    fits: bool


def calibrate(planner: Planner, listener: Listener = SILENT) -> list[dict[str, Any]]:
    """A row for each budget in `calibrate.simulations`, cheapest first."""
    if planner.model.game.num_players == 2:
        return _by_tournament(planner, listener)
    spec, settings = planner.spec, planner.spec.calibrate
    options = [committed.make_option(spec.pacing, n) for n in sorted(set(settings.simulations))]
    agents = [PacedAgent(option.label, planner, UniformChooser((option,))) for option in options]
    episode_seeds = seeds.episode_seeds(spec.seed, settings.episodes)
    rows, measured = [], []
    for option, agent in zip(options, agents, strict=True):
        played = play_episodes(
            agent, episode_seeds, settings.max_frames, listener, stream=seeds.Stream.CALIBRATION
        )
        typical, slow = np.percentile(_latencies(planner, option), [50, 95])
        deadline = option.frames / settings.fps
        measured.append(Measured(played.returns, typical, bool(slow <= deadline)))
        quality = estimate(played.returns)
        rows.append(
            {
                "simulations": option.simulations,
                "frames": option.frames,
                "mean": quality.mean,
                "se": quality.se,
                "evaluations_per_step": played.evaluations_per_step,
                "latency_ms": 1e3 * typical,
                "latency_p95_ms": 1e3 * slow,
                "deadline_ms": 1e3 * deadline,
                "fits": measured[-1].fits,
                "fits_one_frame": bool(slow <= 1 / settings.fps),
                "max_fps": option.frames / slow,
            }
        )
    return _with_selection(rows, measured)


def _by_tournament(planner: Planner, listener: Listener) -> list[dict[str, Any]]:
    """Quality is the mean score against all the other budgets, with no clock."""
    spec, budgets = planner.spec, sorted(set(planner.spec.calibrate.simulations))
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
    results, rows, measured = np.stack([score, 1 - score], axis=-1), [], []
    for index, budget in enumerate(budgets):
        by_round = results[fixtures.seats == index].reshape(rounds, -1).mean(-1)
        typical, slow = np.percentile(_latencies(planner, Option(budget, 1)), [50, 95])
        measured.append(Measured(by_round, typical, True))
        quality, others = estimate(by_round), np.flatnonzero(games[index])
        rows.append(
            {
                "simulations": budget,
                "mean": quality.mean,
                "se": quality.se,
                "latency_ms": 1e3 * typical,
                "latency_p95_ms": 1e3 * slow,
                "against": {str(budgets[i]): points[index, i] / games[index, i] for i in others},
            }
        )
    return _with_selection(rows, measured)


def _with_selection(rows: list[dict[str, Any]], measured: list[Measured]) -> list[dict[str, Any]]:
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
            differs = estimate(budgets[index].quality - neighbour.quality).significant
            if differs and slow >= _DISTINCT_LATENCY * quick:
                kept.append(index)
                neighbour = budgets[index]
    if len(kept) == 1 and len(fitting) > 1:
        kept.append(fitting[0] if best != fitting[0] else fitting[-1])  # a gate needs a choice
    return sorted(kept[:_MOST_OPTIONS])


def _latencies(planner: Planner, option: Option) -> list[float]:
    """Seconds for one decision at the start of one game, each time with another seed."""
    seconds = []
    for seed in range(planner.spec.calibrate.timings):
        keys = seeds.keys(seeds.Stream.CALIBRATION, np.array([seed]))
        state = committed.begin(planner.model.game, keys).state
        work: Callable[[], Any] = partial(planner.reflex, state)
        if planner.model.game.num_players == 2:
            start = Situation(state, np.zeros(1, int), keys)
            work = partial(search, planner, start, np.array([option.simulations]))
        elif option.simulations:
            work = partial(planner.plan, state, keys, [option], np.zeros(1, int))
        seconds += timings(work, 1)
    return seconds
