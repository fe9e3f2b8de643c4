"""Which learner trains the planner, blueprint or gate that a spec describes."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rtthink.board.clocks.training.outcomes import ClockGateLearner
from rtthink.board.clocks.training.race import clock_field
from rtthink.board.clocks.training.rehearsal import RehearsalLearner, can_rehearse
from rtthink.catalog.roster import Roster
from rtthink.envs.registry import closes_games, make_game
from rtthink.errors import InputError, require_path
from rtthink.games.komi import KomiGame
from rtthink.games.protocol import Game
from rtthink.games.team import TeamGame
from rtthink.planner.alphazero.learner import AlphaZero
from rtthink.planner.calibration import paced_by_the_clock
from rtthink.planner.checkpoints import gate_name
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import GateLearner
from rtthink.planner.gates import with_weights
from rtthink.planner.race import Field, raced
from rtthink.planner.replay.learner import ReplayLearner
from rtthink.realtime.committed.gate.regret_training import RegretLearner
from rtthink.realtime.committed.gate.training import OptionsLearner
from rtthink.realtime.continuous.stopping.training import StopGateLearner
from rtthink.realtime.races import committed_field, continuous_field
from rtthink.rl_search.blueprints.ppo import PpoLearner
from rtthink.rl_search.blueprints.q_learning import QLearner
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.loading import as_begun, load_spec, revise
from rtthink.specs.models import ALL, BLUEPRINTS, MODELS, PPO, Q_LEARNING
from rtthink.specs.sections import Spec
from rtthink.store import folders
from rtthink.store.manifest import read_manifest
from rtthink.training.learner import Learner
from rtthink.training.loop import Trained, train
from rtthink.training.resuming import begun_as
from rtthink.worlds.environment import LiveGame, environment_of, require_searchable
from rtthink.worlds.survey import measured_scale

_TRAINING_SHARE = 0.6  # of a gate's minutes
_WORKING_SHARE = 0.9  # with its race; the rest is for starting up, and for the report
_LEARNERS: dict[str, Callable[[Game, Spec], Learner]] = {PPO: PpoLearner, Q_LEARNING: QLearner}


def family(spec: Spec, game: Game) -> dict[str, Spec]:
    """The planners to train, by folder: one for each model, or for each model and budget."""
    settings = spec.planner
    if isinstance(game, TeamGame) and settings.model != Q_LEARNING:
        raise InputError(f"{spec.env} has hidden cards, and takes --model {Q_LEARNING} only.")
    if isinstance(game, KomiGame) and not game.at_usual_komi:
        raise InputError(
            "A planner learns at the usual komi, and plays at any. Leave out game.komi."
        )
    if game.num_players == 1:
        if (
            settings.model not in ("ac", *BLUEPRINTS)
            or settings.budgets
            or settings.promotion_games
        ):
            raise InputError(
                f"{spec.env} has one player, so it takes --model ac, ppo or q-learning only, "
                "without planner.budgets or planner.promotion_games."
            )
        if settings.delay > 1 and settings.model in BLUEPRINTS:
            raise InputError("A blueprint acts on every frame. Leave out --delay.")
        return {"planner" if settings.model == "ac" else settings.model: spec}
    if settings.model in BLUEPRINTS:
        raise InputError(f"--model {settings.model} is not for a game between rivals. Try ac.")
    members = {}
    for model in MODELS if settings.model == ALL else [settings.model]:
        for budget in settings.budgets or [None]:
            changes = {"model": model, "simulations": budget or settings.simulations, "budgets": ()}
            name = f"{model}@{budget}" if budget else model
            members[name] = revise(
                spec, {f"planner.{key}": value for key, value in changes.items()}
            )
    return members


def make_learner(spec: Spec, begun: Spec | None = None) -> Learner:
    """The learner of one member of a family, whose run may have been `begun`."""
    game = make_game(spec)
    if spec.planner.learns_in != "world":
        if spec.run.teacher or spec.world.own_time:
            raise InputError(
                "--teacher and --fps world are for a planner that learns in a Gymnasium "
                "environment's world."
            )
        return _LEARNERS.get(spec.planner.model, AlphaZero)(game, spec)
    if not isinstance(game, LiveGame) or spec.planner.model in BLUEPRINTS:
        raise InputError("planner.learns_in=world is for the planner of a Gymnasium environment.")
    return ReplayLearner(game, spec, begun=begun)


@closes_games
def train_planner(
    spec: Spec,
    runs: Path | str = "runs",
    listener: Listener = SILENT,
    command: str = "rtthink.train_planner(spec)",
) -> list[Trained]:
    """Train or resume each planner of the spec in turn.

    Args:
        spec: From `load_spec`. `run.minutes`, `run.steps` or `planner.iterations` say how long.
        runs: Each run is a folder under `runs/ENV`.
        listener: Hears of progress.
        command: What a checkpoint records as its origin.
    """
    require_path("runs", runs)
    game = make_game(spec)
    members = family(spec, game)
    trained = []
    for number, (name, member) in enumerate(members.items(), start=1):
        if len(members) > 1:
            listener.notice(f"{name} ({number} of {len(members)})")
        run = Path(runs) / spec.folder / name
        begun = begun_as(run)
        learner = make_learner(_settled(member, game, begun, listener), begun)
        trained.append(train(learner, run, listener, command))
    return trained


def _settled(spec: Spec, game: Game, begun: Spec | None, listener: Listener) -> Spec:
    """With all that was left open written out, so that a checkpoint holds what it used."""
    spec = spec if begun is None else as_begun(spec, begun)
    settings = spec.planner
    place = place_to_learn(spec, game)
    changes: dict[str, Any] = {"planner.learns_in": place}
    if place == "world":  # which finds its scales as it goes
        return revise(spec, changes)
    _require_model(game, listener)
    if settings.measure_scale:
        if begun and not environment_of(game).is_own_model:  # it need not play alike twice
            factor = 2.0 ** round(math.log2(begun.planner.reward_scale / settings.reward_scale))
        else:
            factor = measured_scale(game)
        changes["planner.reward_scale"] = factor * settings.reward_scale
        changes["blueprint.reward_scale"] = factor * spec.blueprint.reward_scale
        changes["planner.measure_scale"] = False
    return revise(spec, changes)


def place_to_learn(spec: Spec, game: Game) -> str:
    """A live environment's planner learns in its world, and all else in a model."""
    if spec.planner.learns_in != "auto":
        return spec.planner.learns_in
    is_planner = spec.planner.model not in BLUEPRINTS
    return "world" if isinstance(game, LiveGame) and is_planner else "model"


def _require_model(game: Game, listener: Listener) -> None:
    """For a learner that plays its episodes in the model."""
    require_searchable(game)
    if not environment_of(game).model_begins_episodes():
        listener.notice(
            f"The episodes of {game.name} depend on earlier ones. This training cannot see that, "
            "since it begins each in a copy of the same environment."
        )


@closes_games
def train_gate(
    spec: Spec,
    runs: Path | str = "runs",
    planner: Path | str | None = None,
    listener: Listener = SILENT,
    command: str = "rtthink.train_gate(spec)",
) -> Trained:
    """Train or resume a gate, and then race it against the agents that need no training.

    Args:
        spec: From `load_spec`. `gate.continuous` and `gate.think_cost` say which kind.
        runs: The run is `runs/ENV/gate`, `frugal-gate` or `continuous-gate`.
        planner: A planner's folder, or `shipped`; by default your own under `runs`.
        listener: Hears of progress.
        command: What a checkpoint records as its origin.
    """
    require_path("runs", runs)
    began = time.monotonic()
    if spec.world.lag:  # a rewound game would have actions on their way from another time
        spec = revise(spec, {"gate.rewind": 0.0})
    run = Path(runs) / spec.folder / gate_name(spec)
    saved = folders.newest(run)
    if saved is not None:
        spec = as_begun(spec, read_manifest(saved).spec)
    roster = Roster(spec, Path(runs), planner, listener=listener)
    _require_model(roster.planner_of(saved).game, listener)
    if spec.pacing.fps is not None:
        roster.require_players(1)
        spec = _on_the_clock(spec, roster.planner_of(saved), saved, listener)
        roster = roster.with_spec(spec)
    learner, field = _gate_learner(roster, saved, listener)
    seconds = 60 * (spec.run.minutes or math.inf)
    share = _TRAINING_SHARE if spec.race.episodes else 1.0
    if spec.run.minutes and spec.race.episodes:
        listener.notice(
            f"It trains for {share * seconds:.0f} s of the {seconds:.0f}, and then races."
        )
    trained = train(learner, run, listener, command, began=began, share=share)
    untrained: Any = learner.gate  # of the kind that `field` takes

    def field_for(listener: Listener) -> Field:
        return field(with_weights(untrained, trained.checkpoint), listener)

    return raced(trained, spec, field_for, listener, began + _WORKING_SHARE * seconds)


def _gate_learner(
    roster: Roster, saved: Path | None, listener: Listener
) -> tuple[GateLearner[Any], Callable[[Any, Listener], Field]]:
    """For the kind of gate that the settings ask for; and what gives the field of its race."""
    spec = roster.spec
    if spec.gate.continuous or spec.world.lag:
        roster.require_players(1)
    if spec.gate.continuous:
        return StopGateLearner(roster.planner_of(saved)), continuous_field
    if roster.game.num_players == 1:
        kind = RegretLearner if spec.gate.probe else OptionsLearner
        return kind(roster.planner_of(saved)), partial(committed_field, gate_name(spec))
    # Training draws its own clocks, so those that are played on are no part of the run.
    changes: dict[str, Any] = {"clock.ticks": spec.clock.training, "clock.seconds": None}
    if spec.gate.signal == "regret" and not can_rehearse(spec):
        listener.notice("Regrets need 0 and a budget among the options. Learning from outcomes.")
        changes["gate.signal"] = "outcome"
    roster = replace(roster, spec=revise(spec, changes))
    planner = roster.planner_of(saved)
    field = partial(clock_field, gate_name(spec))
    if roster.spec.gate.signal == "regret":
        return RehearsalLearner(planner), field
    opponents = roster.agents(spec.gate.opponents or roster.baselines())
    return ClockGateLearner(planner, opponents), field


def _on_the_clock(spec: Spec, planner: Planner, saved: Path | None, listener: Listener) -> Spec:
    """With what a frame buys at `pacing.fps`. A run goes on by the timing that it began with."""
    if saved is not None and (pacing := read_manifest(saved).spec.pacing).fps == spec.pacing.fps:
        return spec.model_copy(update={"pacing": pacing})
    timed = paced_by_the_clock(planner, spec.pacing.options[-1], listener).spec
    usual = load_spec(spec.env, spec.preset).pacing
    bought = timed.pacing.simulations_per_frame
    options = spec.pacing.options
    if options == usual.options and bought < usual.simulations_per_frame:
        options = tuple(sorted({bought * usual.frames(size) if size else 0 for size in options}))
    return spec.model_copy(update={"pacing": timed.pacing.model_copy(update={"options": options})})
