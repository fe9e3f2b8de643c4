"""Making the agents that play by a blueprint."""

from pathlib import Path

from rtthink.arena.names import AgentName
from rtthink.errors import InputError
from rtthink.games.team import TeamGame
from rtthink.planner.checkpoints import Checkpoints
from rtthink.rl_search.blueprints.blueprint import Blueprint, BlueprintAgent
from rtthink.rl_search.searches.agents import MctsAgent, QSearchAgent, RlSearchAgent
from rtthink.rl_search.teams.agents import SpartaAgent, TeamTuner
from rtthink.specs.models import BLUEPRINTS, PPO, Q_LEARNING
from rtthink.store import folders

_NEEDS = {"rl-search": PPO, "q-search": Q_LEARNING, "q-blueprint": Q_LEARNING}


def make_alone(name: AgentName, source: Checkpoints) -> BlueprintAgent:
    """`blueprint` and `mcts` take the kind of blueprint that the agents beside them tune."""
    tuned = [_NEEDS[kind] for kind in ("rl-search", "q-search") if kind in name.company]
    if isinstance(source.game, TeamGame) and tuned:  # a team's `rl-search` tunes action values
        tuned = [Q_LEARNING]
    blueprint = load_blueprint(source, _NEEDS.get(name.kind) or next(iter(tuned), None))
    if name.kind == "rl-search":
        return RlSearchAgent(str(name), blueprint, name.simulations)
    if name.kind == "q-search":
        return QSearchAgent(str(name), blueprint)
    if name.kind == "mcts":
        return MctsAgent(str(name), blueprint, name.simulations or 0)
    return BlueprintAgent(str(name), blueprint)


def make_team(name: AgentName, source: Checkpoints) -> BlueprintAgent:
    """Two partners that search."""
    if name.simulations is not None:
        raise InputError(f"A team's {name.kind} takes no budget. Use --set q_search.rollouts=N.")
    kind = SpartaAgent if name.kind.startswith("sparta") else TeamTuner
    return kind(name.kind, load_blueprint(source, Q_LEARNING), name.kind.endswith("multi"))


def load_blueprint(source: Checkpoints, model: str | None) -> Blueprint:
    """The one trained by that method; or by either, PPO first."""
    folder = _find(source, [model] if model else list(BLUEPRINTS))
    if not isinstance(source.loaded.get(folder), Blueprint):
        own = source.loaded[folder] = Blueprint.load(folder, source.spec)
        place = f"{folders.describe(folder)} ({own.fingerprint})"
        source.listener.notice(f"Blueprint by {own.spec.planner.model}: {place}")
    blueprint: Blueprint = source.loaded[folder]
    if model not in (None, trained_by := blueprint.spec.planner.model):
        raise InputError(
            f"{folder} was trained by {trained_by}, and these agents need a blueprint by "
            f"{model}. Give another --planner, or one that holds both, such as runs/GAME."
        )
    return blueprint


def _find(source: Checkpoints, models: list[str]) -> Path:
    spec, choice = source.spec, source.planner_choice
    home = source.runs / spec.folder
    if choice is not None and not folders.is_shipped(choice):
        home = Path(choice).expanduser()
    own = [model for model in models if folders.newest(home / model)]
    for model in own or models:
        if folder := folders.find(choice, source.runs, spec.folder, model):
            return folder
    raise InputError(
        f"There is no blueprint by {' or '.join(models)} for {spec.env}. Train one with "
        f"`rtthink train-planner --env {spec.env} --model {models[0]}`."
    )
