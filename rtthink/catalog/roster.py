"""Making agents from their names."""

from collections.abc import Sequence
from pathlib import Path

from rtthink.arena.agent import Agent
from rtthink.arena.names import GATES
from rtthink.arena.options import make_options
from rtthink.catalog.agents import parse_name, row_for
from rtthink.catalog.rows import load
from rtthink.errors import InputError
from rtthink.planner.checkpoints import Checkpoints
from rtthink.specs.models import ALL, MODELS
from rtthink.specs.sections import Spec


class Roster(Checkpoints):
    """The agents that these checkpoints give."""

    def require_players(self, count: int) -> None:
        """Refuse a game that the command is not for."""
        if self.game.num_players != count:
            instead = "eval, tournament or play" if count == 1 else "eval or deploy"
            raise InputError(
                f"This needs a {('one', 'two')[count - 1]}-player game, and {self.spec.env} is not "
                f"one. Use {instead}."
            )

    def agent(self, text: str) -> Agent:
        """The agent of that name."""
        name = parse_name(text)
        if not (maker := row_for(name, self.game, self.spec.env).maker):
            raise InputError(f"'{name}' is many agents. Name one, such as fixed@32.")
        agent: Agent = load(maker)(name, self)
        return agent

    def baselines(self) -> list[str]:
        """The names of the planner's players that need no training."""
        fixed = [option.label for option in make_options(self.spec.pacing)]
        rules = ("greedy", "midpeak", "proportional") if self.on_a_clock else ()
        return list(dict.fromkeys(["reflex", *fixed, "random-budget", *rules]))

    def gates(self) -> list[str]:
        """The names of the gates that fit the planner, and can play under these settings."""
        playable = self.on_a_clock or self.game.num_players == 1
        return list(filter(self.has_gate, GATES)) if playable else []

    def agents(self, names: Sequence[str] = ()) -> list[Agent]:
        """Those agents, each once; or the baselines and every gate that fits the planner."""
        if not names:
            names = ["random"] * (self.game.num_players == 1) + self.baselines() + self.gates()
        everyone = [f"{model}@{n}" for model in MODELS for n in self.spec.tournament.budgets]
        texts = [text for name in names for text in (everyone if name.lower() == ALL else [name])]
        distinct = {parse_name(text): text for text in texts}
        if len(set(map(str, distinct))) < len(distinct):
            raise InputError("Two different agents have one name. Give each its own LABEL=.")
        if self.given_gate is not None and set(GATES) <= set(map(str, distinct)):
            raise InputError("--gate names one gate. Ask for gate or frugal-gate, not both.")
        return [self.agent(text) for text in distinct.values()]


def load_agent(
    spec: Spec,
    name: str,
    runs: Path | str = "runs",
    planner: Path | str | None = None,
    gate: Path | str | None = None,
) -> Agent:
    """One agent by name. `planner` and `gate` are paths or `shipped`, as on the command line."""
    return Roster(spec, Path(runs), planner, gate).agent(name)
