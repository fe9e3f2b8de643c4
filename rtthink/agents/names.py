"""Agents' names: `NAME[@SIMULATIONS]`, or `[LABEL=]PATH@SIMULATIONS` for a checkpoint."""

from pathlib import Path
from typing import NamedTuple

from rtthink.errors import InputError, unknown
from rtthink.specs.base import MAX_SIMULATIONS
from rtthink.specs.models import ALIASES, ALL, MODELS

GATES = ("gate", "frugal-gate")
CLOCK_RULES = ("greedy", "midpeak", "proportional")
TEAM_SEARCHES = ("sparta", "sparta-multi", "rl-search-multi")
BLUEPRINT_AGENTS = ("blueprint", "q-blueprint", "rl-search", "q-search", "mcts", *TEAM_SEARCHES)
_BUDGETED = ("fixed", "uct", "mcts", *MODELS, *ALIASES)
_PLAIN = (
    *("random", "rule-based", "reflex", "random-budget", *GATES, *CLOCK_RULES, ALL),
    *(name for name in BLUEPRINT_AGENTS if name not in _BUDGETED),
)


class AgentName(NamedTuple):
    """A checked name."""

    kind: str  # for a checkpoint, its label
    simulations: int | None = None
    path: Path | None = None

    def __str__(self) -> str:
        return self.kind if self.simulations is None else f"{self.kind}@{self.simulations}"


def parse_name(text: str) -> AgentName:
    """Check a name, in any letter case."""
    head, at, number = (part.strip() for part in text.rpartition("@"))
    if not at:
        head, number = number, ""
    kind, path = head.lower(), None
    if kind == "rl-search" and at:
        if not (number.isdecimal() and len(number) < 10 and int(number)):
            raise InputError(f"The agent '{text}' needs samples for each step, as in {head}@500.")
        return AgentName(kind, int(number))
    if kind in _PLAIN:
        if at:
            raise InputError(f"The agent '{kind}' takes no budget. Write it without '@{number}'.")
        return AgentName(kind)
    if kind not in _BUDGETED:
        label, equals, place = head.partition("=")
        kind, path = label, Path(place if equals else head).expanduser()
        if not (equals or len(path.parts) > 1 or (head and path.is_dir())):
            raise unknown("agent", head, _PLAIN + _BUDGETED)
    if not (number.isdecimal() and len(number) < 10 and int(number) <= MAX_SIMULATIONS):
        raise InputError(
            f"The agent '{text}' needs a whole number of simulations from 0 to "
            f"{MAX_SIMULATIONS:,}, as in {head}@32; a larger tree would not fit in memory."
        )
    return AgentName(kind, int(number), path)
