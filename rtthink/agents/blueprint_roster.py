"""Making the agents that play by a blueprint."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from rtthink.agents.blueprint import Blueprint, BlueprintAgent
from rtthink.agents.names import TEAM_SEARCHES, AgentName
from rtthink.agents.searchers import MctsAgent, QSearchAgent, RlSearchAgent
from rtthink.agents.team import SpartaAgent, TeamTuner
from rtthink.errors import InputError
from rtthink.games.registry import make_game
from rtthink.games.team import TeamGame
from rtthink.runtime.events import Listener
from rtthink.specs.models import BLUEPRINTS, PPO, Q_LEARNING
from rtthink.specs.sections import Spec
from rtthink.store import folders

_NEEDS = {"rl-search": PPO, "q-search": Q_LEARNING, "q-blueprint": Q_LEARNING}


@dataclass
class BlueprintRoster:
    """`choice` is a path or `shipped`; by default the user's own, else the shipped one."""

    spec: Spec
    runs: Path
    choice: str | Path | None
    listener: Listener
    loaded: dict[Path, Blueprint] = field(default_factory=dict)

    def agent(self, name: AgentName, company: Collection[str] = ()) -> BlueprintAgent:
        """`blueprint` and `mcts` take the kind of blueprint that the agents in `company` tune."""
        if isinstance(make_game(self.spec), TeamGame):
            return self._team_agent(name)
        if name.kind in TEAM_SEARCHES:
            raise InputError(f"'{name}' is for partners with hidden cards. Try rl-search.")
        needed = _NEEDS.get(name.kind)
        if needed is None and "rl-search" in company:
            needed = PPO
        elif needed is None and "q-search" in company:
            needed = Q_LEARNING
        return _lone_agent(name, self.blueprint(needed))

    def blueprint(self, model: str | None) -> Blueprint:
        """The one trained by that method; or by either, PPO first."""
        folder = self._find([model] if model else list(BLUEPRINTS))
        if folder not in self.loaded:
            own = self.loaded[folder] = Blueprint.load(folder, self.spec)
            place = f"{folders.describe(folder)} ({own.fingerprint})"
            self.listener.notice(f"Blueprint by {own.spec.planner.model}: {place}")
        trained_by = self.loaded[folder].spec.planner.model
        if model not in (None, trained_by):
            raise InputError(
                f"{folder} was trained by {trained_by}, and these agents need a blueprint by "
                f"{model}. Give another --planner, or one that holds both, such as runs/GAME."
            )
        return self.loaded[folder]

    def _team_agent(self, name: AgentName) -> BlueprintAgent:
        if name.kind in ("mcts", "q-search") or name.simulations is not None:
            raise InputError(
                f"'{name}' is not for partners with hidden cards. Try sparta or rl-search, and "
                "size them with --set sparta.rollouts=N or --set q_search.rollouts=N."
            )
        if name.kind.endswith("blueprint"):
            return BlueprintAgent(name.kind, self.blueprint(Q_LEARNING))
        kind = SpartaAgent if name.kind.startswith("sparta") else TeamTuner
        return kind(name.kind, self.blueprint(Q_LEARNING), name.kind.endswith("multi"))

    def _find(self, models: list[str]) -> Path:
        home = self.runs / self.spec.folder
        if self.choice is not None and not folders.is_shipped(self.choice):
            home = Path(self.choice).expanduser()
        own = [model for model in models if folders.newest(home / model)]
        for model in own or models:
            if folder := folders.find(self.choice, self.runs, self.spec.folder, model):
                return folder
        raise InputError(
            f"There is no blueprint by {' or '.join(models)} for {self.spec.env}. Train one with "
            f"`rtthink train-planner --env {self.spec.env} --model {models[0]}`."
        )


def _lone_agent(name: AgentName, blueprint: Blueprint) -> BlueprintAgent:
    if name.kind == "rl-search":
        return RlSearchAgent(str(name), blueprint, name.simulations)
    if name.kind == "q-search":
        return QSearchAgent(str(name), blueprint)
    if name.kind == "mcts":
        return MctsAgent(str(name), blueprint, name.simulations or 0)
    return BlueprintAgent(str(name), blueprint)
