"""Making agents from their names."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rtthink.arena.agent import Agent
from rtthink.arena.names import GATES, AgentName
from rtthink.arena.options import make_options
from rtthink.catalog.agents import parse_name, row_for
from rtthink.catalog.rows import ALONE, load
from rtthink.errors import InputError, require_path, wrong_kind
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.stopping import TreeView
from rtthink.runtime.named_code import name_of_code
from rtthink.specs.loading import require_spec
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
        return self.named(parse_name(text))

    def named(self, name: AgentName) -> Agent:
        """The agent for a name that has been parsed."""
        if not (maker := row_for(name, self.game, self.spec.env).maker):
            raise InputError(f"'{name}' is many agents. Name one, such as fixed@32.")
        if self.spec.world.lag and not ALONE.test(self.game):
            raise InputError(f"--lag is for {ALONE.words}.")
        agent: Agent = load(maker)(name, self)
        agent.lag = self.spec.world.lag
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
            floor = ["random"] if self.game.num_players == 1 else []
            names = floor + self.baselines() + self.gates()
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
    name: str | Callable[..., Any] | Any,
    runs: Path | str = "runs",
    planner: Path | str | None = None,
    gate: Path | str | None = None,
    *,
    stop: Callable[[TreeView], Any] | None = None,
) -> Agent:
    """One agent, to compare or to drive with a `Pilot`.

    Args:
        spec: From `load_spec`.
        name: As `--agent` takes it. Or a policy of your own: a function from an observation to an
            action, or a model that has `predict`.
        runs: Where your own trained planners and gates are looked for, before the shipped ones.
        planner: A planner's folder, or `shipped`, in place of that search.
        gate: The same, for a gate.
        stop: A stopping rule of your own, for `continuous@N`. It is steered to a mean of `N`.
    """
    roster = _roster(spec, runs, planner, gate)
    if isinstance(name, str):
        parsed = parse_name(name)
    elif callable(getattr(name, "predict", name)):
        parsed = AgentName(name_of_code(name), policy=name)
    else:
        raise wrong_kind("name", name, "an agent's name, or a function of an observation")
    if stop is not None:
        if not callable(stop):
            raise wrong_kind("stop", stop, "a function of a TreeView")
        if not (parsed.is_plain("continuous") and parsed.simulations):
            raise InputError("A stopping rule goes with the name continuous@N, for a mean of N.")
        parsed = parsed._replace(kind=f"stop:{name_of_code(stop)}", rule=stop)
    return roster.named(parsed)


def load_planner(
    spec: Spec, runs: Path | str = "runs", planner: Path | str | None = None
) -> Planner:
    """A trained planner, for a search of your own.

    Args:
        spec: From `load_spec`.
        runs: Where your own is looked for, before the shipped one.
        planner: Its folder, or `shipped`, in place of that search.
    """
    return _roster(spec, runs, planner, None).planner


def _roster(spec: Spec, runs: Any, planner: Any, gate: Any) -> Roster:
    require_spec(spec)
    require_path("runs", runs)
    for argument, choice in (("planner", planner), ("gate", gate)):
        if choice is not None:
            require_path(argument, choice)
    return Roster(spec, Path(runs), planner, gate)
