"""Whether a checkpoint is of the run that is asked for."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.errors import InputError
from rtthink.games.host_game import HostGame
from rtthink.games.identity import marks
from rtthink.runtime import hosts
from rtthink.specs.loading import flatten, is_outside, names_a_library
from rtthink.specs.sections import Spec
from rtthink.store import folders
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import Manifest, read_manifest
from rtthink.training.learner import Groups, Learner

_ELSEWHERE = "or start afresh under another --runs"


def begun_as(run: Path | None) -> Spec | None:
    """The settings of the run in that folder, if there is one."""
    saved = None if run is None else folders.newest(run)
    return None if saved is None else read_manifest(saved).spec


def open_run(learner: Learner, saved: Path) -> Checkpoint:
    """The checkpoint there, if the learner can go on from it."""
    manifest = folders.open_manifest(saved, learner.kind, learner.spec.env)
    if manifest.planner_fingerprint != learner.planner_fingerprint:
        raise InputError(
            f"The gate in {saved.parent} was trained on another planner "
            f"({manifest.planner_fingerprint}). Give that one with --planner, {_ELSEWHERE}."
        )
    if manifest.game_version != learner.game.version or "training" not in manifest.digests:
        raise InputError(f"{saved} cannot be trained further. Move it away, {_ELSEWHERE}.")
    manifest.require_fit(saved, learner.game)
    before, now = (_defining(spec, learner) for spec in (manifest.spec, learner.spec))
    changed = [
        f"{key} was {before.get(key)} and is now {now.get(key)}"
        for key in sorted(before | now)
        if before.get(key) != now.get(key)
    ]
    if changed:
        more = f", and {len(changed) - 3} more" if len(changed) > 3 else ""
        raise InputError(
            f"The run in {saved.parent} has other settings: {'; '.join(changed[:3])}{more}. "
            f"Repeat its settings (`{manifest.command}`), {_ELSEWHERE}."
        )
    return Checkpoint.read(saved, manifest)


def marks_for(learner: Learner) -> dict[str, str]:
    """The marks of the learner's game.

    One that is wholly ours or a library's is known by its name.
    """
    env = learner.spec.env
    is_users = is_outside(env) and not names_a_library(env)
    return marks(learner.game) if is_users or isinstance(learner.game, HostGame) else {}


def require_same_environment(
    learner: Learner, run: Path, begun: dict[str, str], now: dict[str, str], state: Groups
) -> None:
    """Refuse to go on from what was learnt elsewhere. `begun` and `now` are the games' marks."""
    if not learner.spec.run.checks_environment:
        return
    differing = [name for name in begun if begun[name] != now.get(name, begun[name])]
    if "class" in differing:
        change: str | None = f"it was a {begun['class']}, and this is a {now['class']}"
    elif differing:
        change = "its code or its parameters have been changed since"
    else:
        change = learner.change_in_play(state)
    if change is not None:
        raise InputError(
            f"The run in {run} was trained in another environment: {change}. Start afresh in "
            "another folder. If what it learnt still holds, resume with the setting "
            "run.checks_environment=false."
        )


def require_one_run(learner: Learner, manifest: Manifest) -> None:
    """Refuse processes that would train together, but are not at the same point of one run."""
    length = learner.iterations, learner.spec.run.minutes
    facts = _defining(learner.spec, learner), length, manifest.digests, learner.planner_fingerprint
    if np.ptp(hosts.everyones(zlib.crc32(repr(facts).encode()))):
        raise InputError(
            "The processes differ in their settings or in the checkpoints that they found. Give "
            "each the same command, and a --runs folder that all can see."
        )


def _defining(spec: Spec, learner: Learner) -> dict[str, Any]:
    values = flatten(spec.model_dump(include={"seed", *learner.sections}))
    values = {key.lower(): value for key, value in values.items()}  # a game's keep their case
    del values[f"{learner.sections[-1]}.iterations"]
    values.pop("blueprint.greedy", None)  # it bears on play alone
    return values
