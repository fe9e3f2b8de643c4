"""Agents' names: `NAME[@SIMULATIONS]`, or `[LABEL=]PATH@SIMULATIONS` for a checkpoint."""

from pathlib import Path
from typing import NamedTuple

from rtthink.errors import InputError, unknown
from rtthink.specs.models import ALIASES, ALL, MODELS
from rtthink.specs.sections import MAX_SIMULATIONS

GATES = ("gate", "frugal-gate")
CLOCK_RULES = ("greedy", "midpeak", "proportional")
_PLAIN = ("random", "reflex", "random-budget", *GATES, *CLOCK_RULES, ALL)
_BUDGETED = ("fixed", "uct", *MODELS, *ALIASES)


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
