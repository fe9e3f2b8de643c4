"""Which learner trains the planner, blueprint or gate that a spec describes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rtthink.board.clocks.training.outcomes import ClockGateLearner
from rtthink.board.clocks.training.race import clock_field
from rtthink.board.clocks.training.rehearsal import RehearsalLearner, can_rehearse
from rtthink.catalog.roster import Roster
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.games.registry import make_game
from rtthink.games.team import TeamGame
from rtthink.games.trial import reward_scale
from rtthink.planner.alphazero.learner import AlphaZero
from rtthink.planner.checkpoints import gate_name
from rtthink.planner.race import Field, raced
from rtthink.realtime.committed.gate.training import GateLearner
from rtthink.realtime.continuous.stopping.training import StopGateLearner
from rtthink.realtime.races import committed_field, continuous_field
from rtthink.rl_search.blueprints.ppo import PpoLearner
from rtthink.rl_search.blueprints.q_learning import QLearner
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.loading import as_begun, revise
from rtthink.specs.models import ALL, BLUEPRINTS, MODELS, PPO, Q_LEARNING
from rtthink.specs.sections import Spec
from rtthink.store import folders
from rtthink.store.manifest import read_manifest
from rtthink.training.gates import GateTraining, trained_gate
from rtthink.training.loop import Learner, Trained, train

_LEARNERS: dict[str, Callable[[Game, Spec], Learner]] = {PPO: PpoLearner, Q_LEARNING: QLearner}


def family(spec: Spec) -> dict[str, Spec]:
    """The planners to train, by folder: one for each model, or for each model and budget."""
    settings = spec.planner
    if isinstance(make_game(spec), TeamGame) and settings.model != Q_LEARNING:
        raise InputError(f"{spec.env} has hidden cards, and takes --model {Q_LEARNING} only.")
    if make_game(spec).num_players == 1:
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


def make_learner(spec: Spec) -> Learner:
    """The learner of one member of a family."""
    return _LEARNERS.get(spec.planner.model, AlphaZero)(make_game(spec), spec)


def train_planner(
    spec: Spec,
    runs: Path | str = "runs",
    listener: Listener = SILENT,
    command: str = "rtthink.train_planner(spec)",
) -> list[Trained]:
    """Train or resume each planner of the spec in turn, under `runs/ENV`."""
    members, trained = family(_scaled(spec)), []
    for number, (name, member) in enumerate(members.items(), start=1):
        if len(members) > 1:
            listener.notice(f"{name} ({number} of {len(members)})")
        run = Path(runs) / spec.folder / name
        trained.append(train(make_learner(_as_begun(member, run)), run, listener, command))
    return trained


def _as_begun(spec: Spec, run: Path) -> Spec:
    saved = folders.newest(run)
    return spec if saved is None else as_begun(spec, read_manifest(saved).spec)


def _scaled(spec: Spec) -> Spec:
    """With the measured scale written out, so that a checkpoint holds the number it used."""
    if not spec.planner.measure_scale:
        return spec
    factor = reward_scale(make_game(spec))
    scales = {
        "planner.reward_scale": factor * spec.planner.reward_scale,
        "blueprint.reward_scale": factor * spec.blueprint.reward_scale,
    }
    return revise(spec, {**scales, "planner.measure_scale": False})


def train_gate(
    spec: Spec,
    runs: Path | str = "runs",
    planner: Path | str | None = None,
    listener: Listener = SILENT,
    command: str = "rtthink.train_gate(spec)",
) -> Trained:
    """Train or resume `runs/ENV/gate`, `frugal-gate` or `continuous-gate`, and then race it."""
    name = gate_name(spec)
    run = Path(runs) / spec.folder / name
    spec = _as_begun(spec, run)
    roster = Roster(spec, Path(runs), planner, listener=listener)
    learner: StopGateLearner | RehearsalLearner | GateTraining
    field: Callable[[Any, Listener], Field]
    if spec.gate.continuous:
        roster.require_players(1)
        learner, field = StopGateLearner(roster.planner_of(folders.newest(run))), continuous_field
    elif roster.game.num_players == 1:
        learner = GateLearner(roster.planner_of(folders.newest(run)))
        field = partial(committed_field, name)
    else:
        # Training draws its own clocks, so those that are played on are no part of the run.
        changes: dict[str, Any] = {"clock.ticks": spec.clock.training, "clock.seconds": None}
        if spec.gate.signal == "regret" and not can_rehearse(spec):
            listener.notice(
                "Regrets need 0 and a budget among the options. Learning from outcomes."
            )
            changes["gate.signal"] = "outcome"
        roster = replace(roster, spec=revise(spec, changes))
        frozen = roster.planner_of(folders.newest(run))
        if roster.spec.gate.signal == "regret":
            learner = RehearsalLearner(frozen)
        else:
            learner = ClockGateLearner(
                frozen, roster.agents(spec.gate.opponents or roster.baselines())
            )
        field = partial(clock_field, name)
    trained = train(learner, run, listener, command)
    return raced(trained, spec, lambda: field(trained_gate(learner.gate, trained), listener))
