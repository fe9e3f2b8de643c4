"""Learning a policy from Python."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from rtthink.catalog.rows import ALONE
from rtthink.envs.registry import make_game
from rtthink.errors import InputError, require_number, require_path, wrong_kind
from rtthink.given import name_for
from rtthink.library import saving
from rtthink.library.policy import Policy
from rtthink.library.saving import Saved
from rtthink.planner.replay.learner import ReplayLearner
from rtthink.report.progress import ProgressDisplay
from rtthink.runtime.events import SILENT
from rtthink.specs.loading import game_names, load_spec, revise
from rtthink.specs.sections import RunSpec, Spec
from rtthink.store import folders
from rtthink.store.manifest import Manifest, read_manifest
from rtthink.training.loop import Groups, train
from rtthink.worlds.gymnasium.of_game import env_of
from rtthink.worlds.live_game import LiveGame

_USUAL_MINUTES = 5.0
_SETTINGS = {"planner.learns_in": "world", "planner.games": 32, "planner.steps": 16}
_NEVER = 3600.0  # seconds between checkpoints that nobody could resume from


@dataclass
class Progress:
    """What a callback is told, after each stretch of learning."""

    seconds: float
    steps: int  # of the world
    episode_return: float | None  # the mean of the episodes that ended in it, which explored
    figures: Mapping[str, Any]  # all that the learning curve has
    _saved: Saved = field(repr=False)

    @cached_property
    def policy(self) -> Policy:
        """As it is now. It can `predict` and `save`."""
        return Policy(self._saved)


Callback = Callable[[Progress], Any]


def learn(
    env: Any,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    *,
    callback: Callback | None = None,
    teacher: Any = None,
    folder: str | Path | None = None,
    fps: str | None = None,
    settings: Mapping[str, Any] | None = None,
    verbose: bool = True,
) -> Policy:
    """Learn a policy and a model from `reset` and `step` alone. Ctrl-C gives what it has so far.

    Args:
        env: A Gymnasium environment, a function that makes one, or its ID. An object is played as
            it is, and never copied or closed. Or a one-player `Game`, or any name that `--env`
            takes: the policy is then shown what the game observes.
        minutes: Stop after this long, compilation included. With neither this nor `steps`, five.
        steps: Stop after this many of the world's steps.
        seed: Of the weights, the exploration and the episodes.
        callback: Is given a `Progress` every second or two, and may return False to stop. Its own
            time does not count.
        teacher: A policy of your own, which plays the first steps: a function from an observation
            to an action, or a model that has `predict`.
        folder: Keeps checkpoints. The same call then resumes, and its limits count the whole run.
        fps: `"world"` for a world that keeps its own time, and so must be played without a pause.
        settings: Any of rtthink's, by their dotted keys.
        verbose: Whether to show progress.
    """
    require_number("seed", seed, 0, whole=True)
    if fps not in (None, "world"):
        raise wrong_kind("fps", fps, "'world' or None")
    if not isinstance(settings, Mapping | None):
        raise wrong_kind("settings", settings, "a dict")
    overrides = {**_SETTINGS, **(settings or {}), "seed": int(seed), **_limits(minutes, steps)}
    if fps is not None:
        overrides["world.own_time"] = True
    if teacher is not None:
        label = getattr(teacher, "__name__", type(teacher).__name__)
        overrides["run.teacher"] = teacher if isinstance(teacher, str) else name_for(teacher, label)
    scratch = None
    if folder is None:
        scratch = tempfile.TemporaryDirectory(prefix="rtthink-")
        folder = scratch.name
        overrides["run.checkpoint_seconds"] = _NEVER
    require_path("folder", folder)
    named = _in_a_live_world(load_spec(_named(env), overrides=overrides)).env
    spec = load_spec(named, overrides=overrides)  # a shipped game's presets are for self-play
    policy = Policy(_train(spec, Path(folder).expanduser(), scratch, callback, verbose), env)
    policy.compile()
    return policy


def learn_on(
    saved: Saved,
    env: Any,
    minutes: float | None,
    steps: int | None,
    callback: Callback | None,
    verbose: bool,
) -> Saved:
    """That much more, in a copy of the run."""
    if saved.folder is None or "training" not in read_manifest(saved.folder).digests:
        raise InputError("This policy has no experience saved with it, so it cannot learn on.")
    begun = saved.manifest.spec
    limits = _limits(minutes, steps)
    if limits["run.minutes"] is not None:
        limits["run.minutes"] += saved.manifest.training_seconds / 60
    if limits["run.steps"] is not None:
        limits["run.steps"] += saved.steps
    changes = {"env": load_spec(_named(env)).env, "run": RunSpec(checkpoint_seconds=_NEVER)}
    spec = _in_a_live_world(revise(begun.model_copy(update=changes), limits))
    copy = saving.in_scratch(saved)
    return _train(spec, Path(copy.scratch.name), copy.scratch, callback, verbose)


def _limits(minutes: float | None, steps: int | None) -> dict[str, Any]:
    if steps is not None:
        require_number("steps", steps, 1, whole=True)
    elif minutes is None:
        minutes = _USUAL_MINUTES
    if minutes is not None:
        require_number("minutes", minutes, 1e-6)
    return {"run.minutes": minutes and float(minutes), "run.steps": steps and int(steps)}


def _named(env: Any) -> Any:
    """A bare ID is Gymnasium's."""
    is_id = isinstance(env, str) and ":" not in env and env.lower() not in game_names()
    return f"gymnasium:{env}" if is_id else env


def _in_a_live_world(spec: Spec) -> Spec:
    """A `Game` is played as an environment, under the settings that suit any."""
    game = make_game(spec)
    if isinstance(game, LiveGame):
        return spec
    if not ALONE.test(game):
        raise InputError(f"`learn` is for {ALONE.words}. Use `train_planner` for {game.name}.")
    return spec.model_copy(update={"env": name_for(env_of(game), game.name)})


def _train(spec: Spec, run: Path, scratch: Any, callback: Callback | None, verbose: bool) -> Saved:
    if not (callback is None or callable(callback)):
        raise wrong_kind("callback", callback, "a function of a Progress")

    def goes_on(manifest: Manifest, state: Groups) -> bool:
        now = Saved(manifest, weights=state["weights"])
        point = manifest.curve[-1]
        progress = Progress(manifest.training_seconds, now.steps, point["return"], point, now)
        answer = None if callback is None else callback(progress)
        return answer is None or bool(answer)

    game: Any = make_game(spec)
    with closing(ProgressDisplay()) as display, suppress(KeyboardInterrupt):
        listener = display if verbose else SILENT
        train(ReplayLearner(game, spec), run, listener, "rtthink.learn", goes_on)
    if (newest := folders.newest(run)) is None:
        raise KeyboardInterrupt
    return Saved(read_manifest(newest), newest.absolute(), scratch=scratch)
