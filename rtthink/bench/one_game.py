"""Evaluations a second for one game: the kept tree, beside a fresh one and beside none."""

import time
from functools import partial
from statistics import median
from typing import Any

import jax
import numpy as np

from rtthink.arena.options import Option
from rtthink.bench.predicting import SHIPPED_POLICIES
from rtthink.bench.selfplay import bare_frames
from rtthink.library.policy import load
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.thinking.session import Session
from rtthink.runtime import lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.stopwatch import timings
from rtthink.specs.loading import load_spec
from rtthink.worlds.game_world import GameWorld

SIZES = (
    *("snake-32", "snake-256", "snake-2048", "pacman-256", "tetris-256"),
    *("lunarlander-v3-32", "lunarlander-v3-256"),
)
_FRAMES = 60
_LAPS = 3
_BARE_FRAMES = 16


def time_one_game(size: str, seed: int) -> dict[str, Any]:
    """Time a kept and a fresh tree on the same frames of an episode, from the host as `deploy`
    does.

    The kept tree is as deep as play has made it, and its time includes moving it on.
    """
    env, _, count = size.rpartition("-")
    if env in SHIPPED_POLICIES:
        planner = load(env).planner
    else:
        planner = Checkpoints(load_spec(env), planner_choice="shipped").planner
    budget = int(count)
    world = GameWorld(planner.game)
    fresh = Option(budget, 1)
    bare = jit(partial(bare_frames, planner.model, _BARE_FRAMES))
    laps = []
    for lap in range(_LAPS + 1):  # the first compiles
        episode_seeds = np.array([seed + lap])
        timestep = world.begin(seeds.keys(seeds.Stream.CALIBRATION, episode_seeds))
        first = timestep.state
        session = Session(planner, budget)
        ours = 0.0
        theirs = 0.0
        made = 0
        while timestep.frame[0] < (_FRAMES if lap else 2) and not timestep.over[0]:
            key = seeds.agent_keys(episode_seeds, timestep.frame)
            began = time.perf_counter()
            session.see(timestep.state, key)
            thought = session.decide()
            between = time.perf_counter()
            np.asarray(planner.plan_alike(timestep.state, key, fresh, budget))
            ours += between - began
            theirs += time.perf_counter() - between
            made += thought.evaluations
            timestep, _ = world.step(timestep, np.array([thought.action], np.int32))
        batch = jax.device_put(lanes.take(first, np.zeros(budget, int)))
        bare_each = median(timings(partial(bare, planner.params, batch), 5)) / _BARE_FRAMES / budget
        fresh_each = theirs / (int(timestep.frame[0]) * planner.evaluations(fresh))
        laps.append((ours / made, fresh_each, bare_each))
    each, baseline, bare_each = (median(times) for times in zip(*laps[1:], strict=True))
    return {
        "seconds": each * budget,
        "baseline_seconds": baseline * budget,
        "speedup": baseline / each,
        "bare_seconds": bare_each * budget,
        "over_bare": each / bare_each,
        "us_per_simulation": 1e6 * each,
        "evaluations_per_second": 1 / each,
    }
