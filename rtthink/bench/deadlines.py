"""Missed deadlines in Snake at a high frame rate, beside those of a loop that does nothing."""

import time
from typing import Any

from rtthink.catalog.roster import load_agent
from rtthink.realtime.deploy.clocks import Schedule
from rtthink.realtime.deploy.deployment import summarise
from rtthink.realtime.deploy.world import run_world
from rtthink.specs.loading import load_spec

AGENTS = ("continuous", "gate")
_FPS = 500
_SECONDS = 8.0


def count_misses(agent: str, seed: int) -> dict[str, Any]:
    """The agent plays as `deploy` does, and the idle loop runs for as long on the same clock."""
    settings = {"seed": seed, "deploy.fps": _FPS, "deploy.seconds": _SECONDS}
    spec = load_spec("snake", overrides=settings)
    player = load_agent(spec, agent, planner="shipped", gate="shipped" if agent == "gate" else None)
    row = summarise(agent, _FPS, run_world(player, spec))
    return {
        "fps": _FPS,
        "miss_rate": row["miss_rate"],
        "idle_miss_rate": idle_miss_rate(_FPS, row["frames"]),
        "evaluations_per_step": row["evaluations_per_step"],
    }


def idle_miss_rate(fps: float, frames: int) -> float:
    """The share of frames that are over before the host wakes a loop for them."""
    clock = Schedule(1 / fps)
    missed = 0
    for _ in range(frames):
        missed += time.perf_counter() > clock.deadline(clock.tick, 1)
        clock.await_action(is_thinking=False)
    return missed / frames
