"""An agent's name, once it has been checked."""

import re
from pathlib import Path
from typing import Any, NamedTuple

GATES = ("gate", "frugal-gate")
STOP_GATE = "continuous-gate"  # its folder; it plays as gated@N
_SHOWN = re.compile(r"(.+)@([0-9]+)(\.[0-9]+)?(?:/([0-9]+))?", re.DOTALL)


class AgentName(NamedTuple):
    """`KIND[@SIMULATIONS]`, or `[LABEL=]PATH@SIMULATIONS` for a checkpoint."""

    kind: str  # for a checkpoint, its label
    simulations: int | None = None
    path: Path | None = None
    frames: int | None = None  # in `fixed@SIMULATIONS/FRAMES`
    mean: float | None = None  # in place of a whole count, as in `gated@1.5`
    code: str | None = None  # the user's `module:factory`
    command: str | None = None  # of `gtp:COMMAND`
    policy: Any = None  # the user's, or the `module:function` of `policy:module:function`
    rule: Any = None  # likewise, of `stop:module:function@N`

    @property
    def is_gate(self) -> bool:
        """Whether it names a gate that picks among options."""
        return any(map(self.is_plain, GATES))

    def is_plain(self, kind: str) -> bool:
        """Whether it names that kind, and is not a checkpoint under that label."""
        return self.kind == kind and not (self.path or self.rule or self.policy)

    @classmethod
    def shown_as(cls, text: str) -> "AgentName":
        """The kind and the budget of an agent that a report's row names."""
        if (found := _SHOWN.fullmatch(text)) is None:
            return cls(text)
        kind, whole, fraction, frames = found.groups()
        mean = float(whole + fraction) if fraction else None
        return cls(kind, int(whole), frames=int(frames) if frames else None, mean=mean)

    def __str__(self) -> str:
        amount = self.mean or self.simulations
        budget = "" if amount is None else f"@{amount}"
        return self.kind + budget + ("" if self.frames is None else f"/{self.frames}")
