"""The reports of `list`."""

import json
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from rtthink.catalog.agents import agents_for
from rtthink.catalog.studies import studies_for
from rtthink.envs.registry import make_game
from rtthink.errors import InputError
from rtthink.report.console import say
from rtthink.report.files import Report
from rtthink.report.tables import Column, table
from rtthink.specs.loading import flatten, presets
from rtthink.specs.meanings import FIRST_TO_TRY, game_section, meanings
from rtthink.specs.resources import SHIPPED
from rtthink.specs.sections import Spec
from rtthink.store import folders
from rtthink.store.manifest import read_manifest


def inventory_report(specs: Sequence[Spec], runs: Path) -> Report:
    """Each game with its presets, checkpoints, agents and studies; a lone game's with help."""
    columns: dict[str, Column] = {
        "checkpoint": "{name}",
        "where": "{where}",
        "fingerprint": "{fingerprint}",
        "iteration": "{iteration}",
        "minutes": "{minutes:.1f}",
    }
    rows = list[dict[str, Any]]()
    views = list[RenderableType]()
    for spec in specs:
        found = _found(spec.folder, runs)
        names = list(presets(spec.env))
        offers = _offers(spec)
        rows.append({"game": spec.env, "presets": names, "checkpoints": found, **offers})
        views.append(table(f"{spec.env} (presets: {', '.join(names)})", found, columns, 3))
        for kind, lines in offers.items():
            if lines and len(specs) == 1:
                views.append(table("", lines, {kind: "{name}", "": "{help}"}, text=2))
            elif lines:
                views.append(f"{kind}: {', '.join(line['name'] for line in lines)}\n")
    return Report(rows, views, {})


def settings_report(specs: Sequence[Spec]) -> Report:
    """Every key that `--set` takes, with its value for each game; a lone game's with help."""
    values = list(map(_values, specs))
    rows = [
        {"setting": key}
        | {spec.env: known.get(key) for spec, known in zip(specs, values, strict=True)}
        for key in sorted({key for known in values for key in known})
    ]
    shown = {row["setting"]: {key: _as_typed(value) for key, value in row.items()} for row in rows}
    columns: dict[str, Column] = {name: itemgetter(name) for name in rows[0]}
    if len(specs) == 1:
        explained = meanings(specs[0].env)
        columns["meaning"] = lambda row: explained.get(row["setting"], "")
    first = [shown.pop(key) for key in FIRST_TO_TRY]
    declared = dict.fromkeys(key for known in values for key in known)
    rest = [shown[key] for key in declared if key in shown]
    views: list[RenderableType] = [
        table(f"The {specs[0].preset} preset: what to try first", first, columns, len(columns)),
        table("The rest", rest, columns, len(columns)),
    ]
    if len(specs) > 1:
        views.append("With --env GAME, each setting is explained.")
    return Report(rows, views, {})


def _values(spec: Spec) -> dict[str, Any]:
    """With the game's own defaults, which a spec leaves out."""
    declared = game_section(spec.env).model_fields
    game = {key: field.default for key, field in declared.items()} | spec.game
    return flatten(spec.model_dump(exclude={"env", "preset"}) | {"game": game})


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _offers(spec: Spec) -> dict[str, list[dict[str, str]]]:
    try:
        game = make_game(spec)
    except InputError as error:  # such as Atari without its emulator
        say(str(error))
        return {"agents": [], "studies": []}
    return {
        "agents": [{"name": row.name, "help": row.help} for row in agents_for(game)],
        "studies": [{"name": name, "help": row.help} for name, row in studies_for(game).items()],
    }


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
