"""An agent's name, once it has been checked."""

from pathlib import Path
from typing import NamedTuple

GATES = ("gate", "frugal-gate")
STOP_GATE = "continuous-gate"  # its folder; it plays as gated@N


class AgentName(NamedTuple):
    """`KIND[@SIMULATIONS]`, or `[LABEL=]PATH@SIMULATIONS` for a checkpoint."""

    kind: str  # for a checkpoint, its label
    simulations: int | None = None
    path: Path | None = None
    company: frozenset[str] = frozenset()  # the kinds of the agents that it is compared with
    frames: int | None = None  # in `fixed@SIMULATIONS/FRAMES`
    mean: float | None = None  # in place of a whole count, as in `gated@1.5`
    code: str | None = None  # the user's `module:factory`
    command: str | None = None  # of `gtp:COMMAND`

    def __str__(self) -> str:
        amount = self.mean or self.simulations
        budget = "" if amount is None else f"@{amount}"
        return self.kind + budget + ("" if self.frames is None else f"/{self.frames}")
