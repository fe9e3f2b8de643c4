"""Making the agents that play by a blueprint."""

from rtthink.arena.names import AgentName
from rtthink.errors import InputError
from rtthink.planner.checkpoints import Checkpoints
from rtthink.rl_search.blueprints.blueprint import Blueprint, BlueprintAgent
from rtthink.rl_search.blueprints.of_planner import blueprint_of
from rtthink.rl_search.searches.agents import MctsAgent, QSearchAgent, RlSearchAgent
from rtthink.rl_search.teams.agents import SpartaAgent, TeamTuner
from rtthink.specs.models import BLUEPRINTS, PPO, Q_LEARNING
from rtthink.store.manifest import read_manifest
from rtthink.worlds.environment import LiveGame

_NEEDS = {"rl-search": PPO, "q-search": Q_LEARNING, "q-blueprint": Q_LEARNING}
_TEAMS: dict[str, tuple[type[SpartaAgent | TeamTuner], bool]] = {
    "sparta": (SpartaAgent, False),
    "sparta-multi": (SpartaAgent, True),
    "rl-search": (TeamTuner, False),
    "rl-search-multi": (TeamTuner, True),
}


def make_alone(name: AgentName, source: Checkpoints) -> BlueprintAgent:
    """An agent that plays alone by a blueprint.

    `blueprint` and `mcts` take either kind, PPO's first.
    """
    if name.kind == "rl-search" and _tunes_a_planner(source):
        return RlSearchAgent(str(name), blueprint_of(source.planner), name.simulations)
    blueprint = load_blueprint(source, _NEEDS.get(name.kind))
    if name.kind == "rl-search":
        return RlSearchAgent(str(name), blueprint, name.simulations)
    if name.kind == "q-search":
        return QSearchAgent(str(name), blueprint)
    if name.kind == "mcts":
        return MctsAgent(str(name), blueprint, name.simulations or 0)
    return BlueprintAgent(str(name), blueprint)


def _tunes_a_planner(source: Checkpoints) -> bool:
    """Whether what is at hand is no blueprint, but a planner that learnt in its world."""
    if not isinstance(source.game, LiveGame):
        return False
    if (folder := source.find([PPO, "planner"], source.planner_choice)) is None:
        raise source.missing("planner or blueprint", "train-planner")
    return read_manifest(folder).spec.planner.learns_in == "world"


def make_team(name: AgentName, source: Checkpoints) -> BlueprintAgent:
    """Two partners that search."""
    if name.simulations is not None:
        raise InputError(f"A team's {name.kind} takes no budget. Use --set q_search.rollouts=N.")
    kind, both_search = _TEAMS[name.kind]
    return kind(name.kind, load_blueprint(source, Q_LEARNING), both_search)


def load_blueprint(source: Checkpoints, model: str | None) -> Blueprint:
    """The one trained by that method; or by either, PPO first."""
    models = [model] if model else BLUEPRINTS
    folder = source.find(models, source.planner_choice)
    if folder is None:
        wanted = f"blueprint by {' or '.join(models)}"
        raise source.missing(wanted, f"train-planner --model {models[0]}")
    blueprint = source.open(Blueprint, folder)
    if model not in (None, trained_by := blueprint.spec.planner.model):
        raise InputError(
            f"{folder} was trained by {trained_by}, and these agents need a blueprint by "
            f"{model}. Give another --planner, or one that holds both, such as runs/GAME."
        )
    return blueprint
