"""An agent's name, once it has been checked."""

from pathlib import Path
from typing import NamedTuple

GATES = ("gate", "frugal-gate")


class AgentName(NamedTuple):
    """`KIND[@SIMULATIONS]`, or `[LABEL=]PATH@SIMULATIONS` for a checkpoint."""

    kind: str  # for a checkpoint, its label
    simulations: int | None = None
    path: Path | None = None
    company: frozenset[str] = frozenset()  # the kinds of the agents that it is compared with

    def __str__(self) -> str:
        return self.kind if self.simulations is None else f"{self.kind}@{self.simulations}"
