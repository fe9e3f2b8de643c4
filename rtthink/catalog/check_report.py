"""The report of `check`: what the game is, which models can serve, and what training will be."""

from typing import Any

import jax
import numpy as np
from rich.console import RenderableType
from rich.text import Text

from rtthink.catalog.trainers import place_to_learn
from rtthink.games.host_game import HostGame
from rtthink.games.protocol import Game
from rtthink.models.dynamics import GameDynamics, state_like
from rtthink.report.files import Report
from rtthink.report.tables import table
from rtthink.runtime import seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import size_of
from rtthink.runtime.stopwatch import timings
from rtthink.specs.sections import Spec
from rtthink.worlds.environment import LiveGame, environment_of
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.survey import measured_scale, survey

_LONG_FRAMES = 1000
_TIMED_GAMES = 16
_TIMINGS = 9


def game_report(spec: Spec, game: Game) -> Report:
    """A sound game, as rtthink sees it."""
    state = state_like(game)
    parts = environment_of(game).unnumbered_parts()
    row: dict[str, Any] = {
        "game": spec.env,
        "players": game.num_players,
        "actions": game.num_actions if parts is None else None,
        **({} if parts is None else {"action_parts": len(parts.sizes)}),
        "observation": list(jax.eval_shape(GameDynamics(game).view, state).observation.shape[1:]),
        "max_frames": game.max_frames,
        "state_bytes": size_of(state),
        "measured_scale": measured_scale(game),
    }
    lines = [
        {"name": key.replace("_", " "), "value": value}
        for key, value in row.items()
        if value is not None
    ]
    row |= _of_live_world(spec, game) if isinstance(game, LiveGame) else _of_own_model(game)
    if row["learns_in"] is not None:
        each = row["step_seconds"]
        if row["learns_in"] == "model":
            each = (spec.planner.simulations + 1) * (each + (row["copy_seconds"] or 0))
        row["training_frames_per_second"] = 1 / each
    views: list[RenderableType] = [
        table("The game can be played", lines, {"": "{name}", "value": "{value}"}),
        *map(Text, (_costs(row), _model(row), _training(spec, row))),
    ]
    return Report([row], views, {})


def _of_own_model(game: Game) -> dict[str, Any]:
    timestep = GameWorld(game).begin(seeds.keys(seeds.Stream.CALIBRATION, np.arange(_TIMED_GAMES)))
    step = jit(GameDynamics(game).step)
    actions = timestep.legal.argmax(-1).astype(np.int32)
    seconds = np.median(timings(lambda: step(None, timestep.state, actions), _TIMINGS))
    model = "copies" if isinstance(game, HostGame) else "rules"
    return {
        "models": [{"model": model, "serves": True, "method": None, "problem": None}],
        "step_seconds": seconds / _TIMED_GAMES,
        "copy_seconds": None,
        "learns_in": "model",
    }


def _of_live_world(spec: Spec, game: Any) -> dict[str, Any]:
    step_seconds = survey(game, _LONG_FRAMES).step_seconds
    fidelity = game.fidelity
    problem = game.why_unsearchable()
    copies = {
        "model": "copies",
        "serves": problem is None,
        "method": fidelity.method,
        "problem": problem,
        "faithful": fidelity.problem is None,
    }
    learns_in = place_to_learn(spec, game)
    learned = {
        "model": "learned",
        "serves": not game.unseen,
        "method": None,
        "problem": game.unseen,
    }
    return {
        "models": [copies, learned],
        "searches": None if game.unseen else spec.dynamics.kind.replace("auto", "learned"),
        "step_seconds": step_seconds,
        "copy_seconds": fidelity.copy_seconds,
        "learns_in": None if game.unseen else learns_in,
    }


def _costs(row: dict[str, Any]) -> str:
    copy = f", and a copy {_time(row['copy_seconds'])}" if row["copy_seconds"] else ""
    return f"A step takes {_time(row['step_seconds'])}{copy}."


def _model(row: dict[str, Any]) -> str:
    model = row["models"][0]
    if model["model"] == "rules":
        return "A search can use its own rules."
    faithful = ""
    if model.get("faithful"):
        faithful = f" After {model['method']}, it plays on as the original does."
    if model["serves"]:
        return f"A search can use copies of it.{faithful}"
    return f"Copies of it cannot serve a search: {model['problem']}.{faithful}"


def _training(spec: Spec, row: dict[str, Any]) -> str:
    if row["learns_in"] is None:
        return "So nothing can be trained, and only `random` plays it."
    pace = f"at most {row['training_frames_per_second']:,.0f} frames a second"
    if row["learns_in"] == "model":
        return (
            f"train-planner searches {spec.planner.simulations} steps for each frame, so it will "
            f"see {pace} on each core."
        )
    searched = "that model" if row["searches"] == "learned" else "the copies"
    return (
        f"train-planner learns a policy and a model in the world, from {pace}. Its planner will "
        f"search {searched}."
    )


def _time(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds >= 1e-3 else f"{1e6 * seconds:.3g} µs"
