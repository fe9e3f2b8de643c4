"""How much a continuous agent can think in a frame, on this machine."""

import time

import numpy as np

from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.session import Session
from rtthink.planner.thinking.sizing import tree_nodes
from rtthink.runtime import seeds
from rtthink.worlds.game_world import GameWorld

_SLOWEST_TIMED = 9.0  # FPS; longer frames are scaled from these


def evaluations_per_frame(planner: Planner) -> float:
    """The mean over the first `calibrate.timings` frames of an episode, searched to their ends."""
    settings = planner.spec.calibrate
    game = planner.game
    episode_seeds = np.array([planner.spec.seed])
    fps = max(settings.fps, _SLOWEST_TIMED)
    session = Session(planner, nodes=tree_nodes(planner, None, fps=fps))
    counts = list[int]()
    world = GameWorld(game)
    timestep = start = world.begin(seeds.keys(seeds.Stream.CALIBRATION, episode_seeds))
    for _frame in range(settings.timings + 1):  # the first compiles
        deadline = time.perf_counter() + 1 / fps
        session.see(timestep.state, seeds.agent_keys(episode_seeds, timestep.frame))
        thought = list(session.thoughts(deadline, 1 / fps))[-1]
        session.played = thought.action
        counts.append(thought.evaluations)
        timestep, _ = world.step(timestep, np.array([thought.action], np.int32))
        timestep = start if timestep.over[0] else timestep
    return float(np.mean(counts[1:])) * fps / settings.fps
