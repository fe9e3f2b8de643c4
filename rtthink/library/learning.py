"""Learning a policy from Python."""

from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from rtthink.catalog.rows import ALONE
from rtthink.envs.registry import make_game
from rtthink.errors import InputError, require_number, require_path, wrong_kind
from rtthink.library.policy import Policy
from rtthink.library.saving import EXPERIENCE
from rtthink.models.simulators import SIMULATORS
from rtthink.planner.replay.learner import ReplayLearner
from rtthink.report.progress import ProgressDisplay
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.loading import departures, flatten, game_names, load_spec, revise
from rtthink.specs.sections import RunSpec, Spec
from rtthink.store.checkpoint import Checkpoint
from rtthink.store.manifest import Manifest
from rtthink.training.learner import Groups
from rtthink.training.loop import Training
from rtthink.training.resuming import begun_as
from rtthink.worlds.environment import LiveGame
from rtthink.worlds.gymnasium.of_game import env_of

_USUAL_MINUTES = 5.0
_SETTINGS = {"planner.learns_in": "world", "planner.games": 32, "planner.steps": 16}
_USED = ("seed", "game", "network", "planner", "replay", "run", "world", "dynamics", "continuous")


@dataclass
class Progress:
    """What a callback is told, after each stretch of learning."""

    seconds: float
    steps: int  # of the world
    episode_return: float | None  # the mean of its own episodes that ended in it, which explored
    figures: Mapping[str, Any]  # all that the learning curve has
    _manifest: Manifest = field(repr=False)
    _playing: Groups = field(repr=False)

    @cached_property
    def policy(self) -> Policy:
        """The policy as it is now. It can `predict` and `save`, but has no experience."""
        return Policy(Checkpoint.of(self._manifest, self._playing))


Callback = Callable[[Progress], Any]


def learn(
    env: Any,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    *,
    discount: float | None = None,
    callback: Callback | None = None,
    teacher: Any = None,
    folder: str | Path | None = None,
    fps: str | None = None,
    settings: Mapping[str, Any] | None = None,
    verbose: bool = True,
) -> Policy:
    """Learn a policy and a model from `reset` and `step` alone.

    Ctrl-C gives what it has learnt so far. So does an error in training, as its `policy`.

    Args:
        env: A Gymnasium environment, a function that makes one, or its ID. An object is played as
            it is, and never copied or closed. A function is called once, and what it makes is
            closed. Or a one-player `Game`, or any name that `--env` takes: the policy is then
            shown what the game observes.
        minutes: Stop after this long, compilation included. With neither this nor `steps`, five.
        steps: Stop after this many of the world's steps.
        seed: Of the weights, the exploration and the episodes.
        discount: Of each frame's reward. The default suits the environment's time limit.
        callback: Is given a `Progress` every second or two, and may return False to stop. Its own
            time does not count.
        teacher: A policy of your own, which plays the first steps: a function from an observation
            to an action, or a model that has `predict`.
        folder: Keeps checkpoints. The same call then resumes, and its limits count the whole run.
            It is refused if the environment has changed.
        fps: `"world"` for a world that keeps its own time, and so must be played without a pause.
        settings: By their dotted keys. One that would have no effect is refused.
        verbose: Whether to show progress.
    """
    require_number("seed", seed, 0, whole=True)
    if fps not in (None, "world"):
        raise wrong_kind("fps", fps, "'world' or None")
    if not isinstance(settings, Mapping | None):
        raise wrong_kind("settings", settings, "a dict")
    if folder is not None:
        require_path("folder", folder)
        folder = Path(folder).expanduser()
    arguments = {"seed": int(seed), **_limits(minutes, steps)}
    if discount is not None:
        require_number("discount", discount, 0)
        arguments["planner.discount"] = float(discount)
    for key, value in flatten(settings or {}).items():
        if (name := str(key).lower()) in arguments and value != arguments[name]:
            raise InputError(f"Give {key} to `learn` as its argument {name.rpartition('.')[2]}=.")
    overrides = {**_SETTINGS, **(settings or {}), **arguments}
    if fps is not None:
        overrides["world.own_time"] = True
    if isinstance(teacher, str):
        overrides["run.teacher"] = teacher
    spec = load_spec(_named(env), overrides=overrides)
    _refuse_unused(spec)
    if (played_as := _as_environment(spec)) is not spec:  # a game's presets are for self-play
        spec = load_spec(played_as.env, overrides=overrides).made_from(played_as.origin)
    job = _Job(spec, callback, verbose, folder=folder, teacher=teacher)
    return job.run(lambda saved: Policy(saved, env))


def learn_on(
    saved: Checkpoint,
    env: Any,
    minutes: float | None,
    steps: int | None,
    callback: Callback | None,
    verbose: bool,
    take_up: Callable[[Checkpoint], Policy],
) -> Policy:
    """Learn that much more, and give the result to `take_up`."""
    if EXPERIENCE not in saved.groups:
        raise InputError("This policy has no experience saved with it, so it cannot learn on.")
    limits = _limits(minutes, steps)
    if limits["run.minutes"] is not None:
        limits["run.minutes"] += saved.manifest.training_seconds / 60
    if limits["run.steps"] is not None:
        limits["run.steps"] += saved.manifest.world_steps
    named = load_spec(_named(env))
    spec = saved.manifest.spec
    if named.env != spec.env:  # the keywords were for making another
        spec = spec.model_copy(
            update={"game": {k: v for k, v in spec.game.items() if k == "max_frames"}}
        )
    spec = spec.model_copy(update={"env": named.env, "run": RunSpec()})
    spec = _as_environment(revise(spec, limits).made_from(named.origin))
    return _Job(spec, callback, verbose, start=saved).run(take_up)


@dataclass
class _Job:
    """One call of `learn`."""

    spec: Spec
    callback: Callback | None
    verbose: bool
    folder: Path | None = None
    teacher: Any = None
    start: Checkpoint | None = None

    def run(self, as_policy: Callable[[Checkpoint], Policy]) -> Policy:
        training = None
        try:
            game: Any = make_game(self.spec)
            with closing(game), closing(ProgressDisplay()) as display:
                training = self._training(game, display if self.verbose else SILENT)
                with suppress(KeyboardInterrupt):
                    training.run(self._goes_on)
        except BaseException as error:
            learnt = training and training.checkpoint()
            vars(error)["policy"] = learnt and as_policy(learnt)
            raise
        if (learnt := training.checkpoint()) is None:
            raise KeyboardInterrupt
        del training  # its buffers, before the search's are made
        policy = as_policy(learnt)
        with suppress(KeyboardInterrupt):  # it then compiles as it plays
            policy.compile()
        return policy

    def _training(self, game: LiveGame, listener: Listener) -> Training:
        if not (self.callback is None or callable(self.callback)):
            raise wrong_kind("callback", self.callback, "a function of a Progress")
        if self.spec.run.tensorboard and self.folder is None:
            raise InputError("run.tensorboard writes in the run's folder. Give `learn` a folder.")
        if self.start is not None:
            self.start.manifest.require_fit("This policy", game)
        learner = ReplayLearner(game, self.spec, self.teacher, begun_as(self.folder))
        return Training(learner, self.folder, listener, "rtthink.learn", self.start)

    def _goes_on(self, manifest: Manifest, state: Groups) -> bool:
        if self.callback is None:
            return True
        point = manifest.curve[-1]
        playing = {name: group for name, group in state.items() if name != EXPERIENCE}
        figures = manifest.training_seconds, manifest.world_steps, point["return"], point
        answer = self.callback(Progress(*figures, manifest, playing))
        return answer is None or bool(answer)


def _limits(minutes: float | None, steps: int | None) -> dict[str, Any]:
    if steps is not None:
        require_number("steps", steps, 1, whole=True)
    elif minutes is None:
        minutes = _USUAL_MINUTES
    if minutes is not None:
        require_number("minutes", minutes, 1e-6)
    return {"run.minutes": minutes and float(minutes), "run.steps": steps and int(steps)}


def _refuse_unused(spec: Spec) -> None:
    """The learner refuses more, among the settings of its own sections."""
    given = departures(spec)
    unused = [key for key in given if key.partition(".")[0] not in _USED]
    unused += [key for key in given if key in ("run.devices", "planner.iterations")]
    unused += ["planner.learns_in"] * (spec.planner.learns_in == "model")
    unused += ["dynamics.kind"] * (spec.dynamics.kind in SIMULATORS)
    if unused:
        raise InputError(
            f"That {unused[0]} has no effect on `learn` or on its policy. Give it to `load_spec`, "
            "for the functions that take a spec."
        )


def _named(env: Any) -> Any:
    """A bare ID is Gymnasium's."""
    is_id = isinstance(env, str) and ":" not in env and env.lower() not in game_names()
    return f"gymnasium:{env}" if is_id else env


def _as_environment(spec: Spec) -> Spec:
    """The same spec; or for a `Game`, one for an environment that shows what it observes."""
    game = make_game(spec)
    if isinstance(game, LiveGame):
        return spec
    if not ALONE.test(game):
        raise InputError(f"`learn` is for {ALONE.words}. Use `train_planner` for {game.name}.")
    named = load_spec(env_of(game))
    return spec.model_copy(update={"env": named.env}).made_from(named.origin)
