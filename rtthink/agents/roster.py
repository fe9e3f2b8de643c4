"""Making agents from their names, with the checkpoints that the user means."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from rtthink.agents.advised import RuleBasedAgent
from rtthink.agents.blueprint_roster import BlueprintRoster
from rtthink.agents.board import BoardAgent, ClockedAgent
from rtthink.agents.clock_gate import ClockGate
from rtthink.agents.gate import Gate
from rtthink.agents.gate_files import AnyGate, load_gate
from rtthink.agents.interface import Agent
from rtthink.agents.names import BLUEPRINT_AGENTS, CLOCK_RULES, GATES, AgentName, parse_name
from rtthink.agents.paced import PacedAgent, UniformChooser
from rtthink.agents.planner import Planner
from rtthink.agents.spenders import RuleSpender, needs_clock
from rtthink.agents.uct import UctAgent
from rtthink.agents.uniform import RandomAgent
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.games.registry import make_game
from rtthink.games.team import TeamGame
from rtthink.pacing.committed import make_option, make_options
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.models import ALL, BLUEPRINTS, MODELS, find_model
from rtthink.specs.sections import Spec
from rtthink.store import folders


@dataclass
class Roster:
    """A choice is a path or `shipped`; by default the user's own under `runs`, else the shipped."""

    spec: Spec
    runs: Path = Path("runs")
    planner_choice: str | Path | None = None
    gate_choice: str | Path | None = None
    listener: Listener = SILENT
    _loaded: dict[Path, Planner] = field(default_factory=dict, init=False)

    @cached_property
    def game(self) -> Game:
        """The spec's game."""
        return make_game(self.spec)

    @cached_property
    def blueprints(self) -> BlueprintRoster:
        """The maker of the agents that play by a blueprint."""
        return BlueprintRoster(self.spec, self.runs, self.planner_choice, self.listener)

    @property
    def planner(self) -> Planner:
        """The planner that `fixed@N`, the gates and the other baselines share."""
        if self.game.num_players == 2:
            return self._load(self._require(self._usual_model, self.planner_choice))
        if isinstance(self.game, TeamGame):
            raise InputError(
                f"{self.spec.env} has hidden cards, so it has no tree search and no gate. Use eval "
                "with blueprint, sparta or rl-search."
            )
        command = "train-planner" + " --model ac" * (self.spec.planner.model in BLUEPRINTS)
        return self._load(self._require("planner", self.planner_choice, command))

    def planners(self, choices: Sequence[str]) -> dict[str, Planner]:
        """Each of those planners, by the text that chose it; or just the usual one."""
        chosen = {text: self._load(self._require("planner", text)) for text in choices}
        return chosen or {"planner": self.planner}

    @property
    def effective_spec(self) -> Spec:
        """The spec, with the planner's own game and network if just one was loaded."""
        specs = [planner.spec for planner in self._loaded.values()]
        specs += [blueprint.spec for blueprint in self.blueprints.loaded.values()]
        return specs[0] if len(specs) == 1 else self.spec

    def with_spec(self, spec: Spec) -> "Roster":
        """The same checkpoints under other settings."""
        return replace(self, spec=spec, listener=SILENT)

    def require_players(self, count: int) -> None:
        """Refuse a game that the command is not for."""
        if self.game.num_players != count:
            instead = "eval, tournament or play" if count == 1 else "eval or deploy"
            raise InputError(
                f"This needs a {('one', 'two')[count - 1]}-player game, and {self.spec.env} is not "
                f"one. Use {instead}."
            )

    def agent(self, text: str, company: Collection[str] = ()) -> Agent:
        """The agent of that name. `company` has the kinds of those it is compared with."""
        name = parse_name(text)
        if name.kind == "random" and name.path is None:
            return RandomAgent(self.game)
        if name.kind == "rule-based" and name.path is None:
            return RuleBasedAgent(self.game)
        if name.kind in BLUEPRINT_AGENTS and name.path is None:
            if self.game.num_players == 2:
                raise InputError(f"'{name}' is not for a game between rivals. Try fixed@32.")
            return self.blueprints.agent(name, company)
        if self.game.num_players == 2:
            return self._board_agent(name)
        if name.path is None and name.kind not in ("reflex", "fixed", "random-budget", *GATES):
            raise InputError(f"'{name}' is for two-player games. Try fixed@32 or gate.")
        planner = (
            self.planner if name.path is None else self._load(self._require("planner", name.path))
        )
        if name.simulations is None and name.kind in GATES:
            return PacedAgent(name.kind, planner, self._gate(Gate, name.kind))
        options = make_options(self.spec.pacing)
        if str(name) != "random-budget":
            options = (make_option(self.spec.pacing, name.simulations or 0),)
        return PacedAgent(str(name), planner, UniformChooser(options))

    def baselines(self) -> list[str]:
        """The names of the planner's players that need no training."""
        fixed = [option.label for option in make_options(self.spec.pacing)]
        rules = CLOCK_RULES if self._on_a_clock else ()
        return list(dict.fromkeys(["reflex", *fixed, "random-budget", *rules]))

    def gates(self) -> list[str]:
        """The names of the gates that fit the planner, and can play under these settings."""
        playable = self.game.num_players == 1 or self._on_a_clock
        return list(filter(self._has_gate, GATES)) if playable else []

    def agents(self, names: Sequence[str] = ()) -> list[Agent]:
        """Those agents, each once; or the baselines and every gate that fits the planner."""
        if not names:
            names = ["random"] * (self.game.num_players == 1) + self.baselines() + self.gates()
        everyone = [f"{model}@{n}" for model in MODELS for n in self.spec.tournament.budgets]
        texts = [text for name in names for text in (everyone if name.lower() == ALL else [name])]
        distinct = {parse_name(text): text for text in texts}
        if len(set(map(str, distinct))) < len(distinct):
            raise InputError("Two different agents have one name. Give each its own LABEL=.")
        if self._given_gate is not None and set(GATES) <= set(map(str, distinct)):
            raise InputError("--gate names one gate. Ask for gate or frugal-gate, not both.")
        return [self.agent(text, {name.kind for name in distinct}) for text in distinct.values()]

    def deployable(self, name: str | None) -> PacedAgent:
        """That agent; or a gate that fits the planner; or else the cheapest search."""
        self.require_players(1)
        name = name or next(filter(self._has_gate, GATES), None)
        agent = self.agent(name or f"fixed@{self.spec.pacing.simulations_per_frame}")
        if not isinstance(agent, PacedAgent):
            raise InputError(f"'{name}' has no planner to deploy. Try reflex, fixed@32 or gate.")
        return agent

    @property
    def _on_a_clock(self) -> bool:
        return self.game.num_players == 2 and bool(self.spec.clock.ticks)

    @property
    def _usual_model(self) -> str:
        adaptive = next(name for name, model in MODELS.items() if model.adaptive)
        return adaptive if self.spec.planner.model == ALL else self.spec.planner.model

    def _board_agent(self, name: AgentName) -> Agent:
        if name.kind == "uct" and name.path is None:
            return UctAgent(str(name), self.game, self.spec, name.simulations or 0)
        if name.simulations is not None or name.kind == "reflex":
            return BoardAgent(str(name), self._board_planner(name), name.simulations or 0)
        if name.kind == ALL:
            raise InputError(f"'{ALL}' is many agents. Name one, such as fixed@32.")
        if name.kind != "random-budget" and not self._on_a_clock:
            raise needs_clock(name.kind)
        if name.kind in GATES:
            return ClockedAgent(name.kind, self.planner, self._gate(ClockGate, name.kind))
        options = make_options(self.spec.pacing)
        spender = RuleSpender(name.kind, options, self.spec.clock, self.game.max_frames)
        return ClockedAgent(name.kind, self.planner, spender)

    def _board_planner(self, name: AgentName) -> Planner:
        if name.path is not None:
            return self._load(self._require(self._usual_model, name.path))
        if name.kind in ("fixed", "reflex"):
            return self.planner
        model, choice = find_model(name.kind).name, self.planner_choice
        if choice is None or not folders.is_shipped(choice):
            # A checkpoint given with --planner stands for its own model only.
            given = None if choice is None else self._load(self._require(model, choice))
            if given is not None and given.spec.planner.model == model:
                return given
            choice = folders.newest(self.runs / self.spec.folder / f"{model}@{name.simulations}")
        return self._load(self._require(model, choice, f"train-planner --model {model}"))

    def _load(self, folder: Path) -> Planner:
        if folder not in self._loaded:
            planner = self._loaded[folder] = Planner.load(folder, self.spec)
            kind = "Planner" if self.game.num_players == 1 else planner.spec.planner.model
            self.listener.notice(f"{kind}: {folders.describe(folder)} ({planner.fingerprint})")
        return self._loaded[folder]

    def _has_gate(self, name: str) -> bool:
        """Whether that gate belongs among the default agents. It says why if it is left out."""
        if self._given_gate is not None:
            manifest = folders.open_manifest(self._given_gate, "gate", self.spec.env)
            return name == gate_name(manifest.spec)
        folder = folders.find(self.gate_choice, self.runs, self.spec.folder, name)
        if folder is None:
            return False
        trained_on = folders.open_manifest(folder, "gate", self.spec.env).planner_fingerprint
        if self.gate_choice is None and trained_on != self.planner.fingerprint:
            self.listener.notice(
                f"Leaving out {name} ({folders.describe(folder)}): it was trained on another "
                "planner. `rtthink train-gate` makes one for this planner."
            )
            return False
        return True

    @cached_property
    def _given_gate(self) -> Path | None:
        if self.gate_choice is None or folders.is_shipped(self.gate_choice):
            return None
        return folders.find(self.gate_choice, self.runs, self.spec.folder, "gate")

    def _gate(self, kind: type[AnyGate], name: str) -> AnyGate:
        command = "train-gate" if name == "gate" else "train-gate --think-cost X"
        folder = self._given_gate or self._require(name, self.gate_choice, command)
        gate = load_gate(kind, folder, self.planner)
        self.listener.notice(f"{name.capitalize()}: {folders.describe(folder)}")
        return gate

    def _require(
        self, name: str, choice: str | Path | None, command: str = "train-planner"
    ) -> Path:
        folder = folders.find(choice, self.runs, self.spec.folder, name)
        if folder is None:
            raise InputError(
                f"There is no {name} for {self.spec.env}. "
                f"Train one with `rtthink {command} --env {self.spec.env}`."
            )
        return folder


def gate_name(spec: Spec) -> str:
    """A gate trained with a think cost is the frugal one."""
    return "frugal-gate" if spec.gate.think_cost > 0 else "gate"


def load_agent(
    spec: Spec,
    name: str,
    runs: Path | str = "runs",
    planner: Path | str | None = None,
    gate: Path | str | None = None,
) -> Agent:
    """One agent by name. `planner` and `gate` are paths or `shipped`, as on the command line."""
    return Roster(spec, Path(runs), planner, gate).agent(name)
