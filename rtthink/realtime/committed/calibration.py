"""Calibrating a one-player planner: return and latency by budget."""

from typing import Any

import numpy as np

from rtthink.arena.choosers import UniformChooser
from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.options import make_option
from rtthink.arena.statistics import count_independent, estimate
from rtthink.planner.calibration import Measured, latencies, with_selection
from rtthink.planner.frozen import Planner
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.continuous.calibration import evaluations_per_frame
from rtthink.runtime import seeds
from rtthink.runtime.events import SILENT, Listener


def calibrate(planner: Planner, listener: Listener = SILENT) -> list[dict[str, Any]]:
    """A row for each budget in `calibrate.simulations`, cheapest first."""
    spec = planner.spec
    settings = planner.spec.calibrate
    options = [make_option(spec.pacing, n) for n in sorted(set(settings.simulations))]
    agents = [PacedAgent(option.label, planner, UniformChooser((option,))) for option in options]
    episode_seeds = seeds.episode_seeds(spec.seed, settings.episodes)
    rows = []
    measured = []
    for option, agent in zip(options, agents, strict=True):
        played = play_episodes(
            agent, episode_seeds, settings.max_frames, listener, stream=seeds.Stream.CALIBRATION
        )
        typical, slow = np.percentile(latencies(planner, option), [50, 95])
        deadline = option.frames / settings.fps
        measured.append(Measured(played.returns, typical, bool(slow <= deadline)))
        quality = estimate(played.returns, count_independent(played.signatures))
        rows.append(
            {
                "simulations": option.simulations,
                "frames": option.frames,
                **quality.as_figures(),
                "evaluations_per_step": played.evaluations_per_step,
                "latency_ms": 1e3 * typical,
                "latency_p95_ms": 1e3 * slow,
                "deadline_ms": 1e3 * deadline,
                "fits": measured[-1].fits,
                "fits_one_frame": bool(slow <= 1 / settings.fps),
                "max_fps": option.frames / slow,
            }
        )
    dearest = planner.evaluations(options[-1]) or 1
    seconds = measured[-1].latency
    frame_buys = {
        "committed_evaluations_per_frame": dearest / seconds / settings.fps,
        "continuous_evaluations_per_frame": evaluations_per_frame(planner),
    }
    return with_selection([row | frame_buys for row in rows], measured)
