"""The reports of `list` and `check`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
from rich.console import RenderableType

from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.games.trial import reward_scale
from rtthink.report.files import Report
from rtthink.report.tables import Column, table
from rtthink.runtime.memory import size_of
from rtthink.specs.loading import flatten, presets
from rtthink.specs.resources import SHIPPED
from rtthink.specs.sections import Spec
from rtthink.store import folders
from rtthink.store.manifest import read_manifest


def inventory_report(specs: Sequence[Spec], runs: Path) -> Report:
    """Each game with its presets, its shipped checkpoints and the user's own."""
    rows: list[dict[str, Any]] = [
        {
            "game": spec.env,
            "presets": list(presets(spec.env)),
            "checkpoints": _found(spec.folder, runs),
        }
        for spec in specs
    ]
    columns: dict[str, Column] = {
        "checkpoint": "{name}",
        "where": "{where}",
        "fingerprint": "{fingerprint}",
        "iteration": "{iteration}",
        "minutes": "{minutes:.1f}",
    }
    views: list[RenderableType] = [
        table(
            f"{row['game']} (presets: {', '.join(row['presets'])})", row["checkpoints"], columns, 3
        )
        for row in rows
    ]
    return Report(rows, views, {})


def settings_report(specs: Sequence[Spec]) -> Report:
    """Every key that `--set` takes, with its value for each game."""
    values = [flatten(spec.model_dump(exclude={"env", "preset"})) for spec in specs]
    rows = [
        {"setting": key}
        | {spec.env: known.get(key) for spec, known in zip(specs, values, strict=True)}
        for key in sorted({key for known in values for key in known})
    ]
    shown = [
        {key: value if isinstance(value, str) else json.dumps(value) for key, value in row.items()}
        for row in rows
    ]
    columns = {name: f"{{{name}}}" for name in rows[0]}
    return Report(rows, [table(f"The {specs[0].preset} preset", shown, columns, len(columns))], {})


def game_report(env: str, game: Game) -> Report:
    """A sound game, as rtthink sees it."""
    state = jax.eval_shape(game.reset, jax.random.PRNGKey(0))
    row = {
        "game": env,
        "players": game.num_players,
        "actions": game.num_actions,
        "observation": list(jax.eval_shape(game.observe, state).shape),
        "max_frames": game.max_frames,
        "state_bytes": size_of(state),
        "measured_scale": reward_scale(game),
    }
    lines = [{"name": key.replace("_", " "), "value": value} for key, value in row.items()]
    view = table("The game passed every check", lines, {"": "{name}", "value": "{value}"})
    return Report([row], [view], {})


def _found(env: str, runs: Path) -> list[dict[str, Any]]:
    found = []
    for run in (*sorted((SHIPPED / env).glob("*")), *sorted((runs / env).glob("*"))):
        if (folder := folders.newest(run)) is None:
            continue
        row: dict[str, Any] = {"name": run.name, "where": folders.describe(run), "path": folder}
        try:
            manifest = read_manifest(folder)
            row |= {"fingerprint": manifest.fingerprint, "iteration": manifest.iteration}
            row |= {"minutes": manifest.training_seconds / 60, "command": manifest.command}
        except InputError:
            row["fingerprint"] = "damaged"
        found.append(row)
    return found
