"""Rules for spending a clock. The learnt one is in `clock_gate`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rtthink.agents.interface import Situation
from rtthink.agents.paced import UniformChooser
from rtthink.errors import InputError
from rtthink.pacing import clock
from rtthink.pacing.committed import Option
from rtthink.specs.sections import ClockSpec


class Spender(Protocol):
    """Picks each move's budget."""

    @property
    def options(self) -> tuple[Option, ...]:
        """What it picks from, cheapest first."""

    @property
    def evaluations(self) -> int:
        """Network evaluations that a choice costs."""

    @property
    def fingerprint(self) -> str:
        """Names its weights, if it has any."""

    @abstractmethod
    def first_memory(self, count: int) -> Any:
        """What it carries into `count` new games."""

    @abstractmethod
    def spend(
        self, situation: Situation, searched: np.ndarray, memory: Any
    ) -> tuple[np.ndarray, Any]:
        """An option's index for each game. `searched` is the value that its last search found."""


@dataclass(frozen=True)
class RuleSpender:
    """`random-budget`, `greedy`, `midpeak` or `proportional`. Only the first ever overspends."""

    rule: str
    options: tuple[Option, ...]
    spec: ClockSpec
    max_frames: int
    evaluations: int = 0
    fingerprint: str = ""

    def first_memory(self, count: int) -> Any:
        return ()

    def spend(
        self, situation: Situation, searched: np.ndarray, memory: Any
    ) -> tuple[np.ndarray, Any]:
        if self.rule == "random-budget":
            return UniformChooser(self.options).choose(situation), memory
        if (clocks := situation.clocks) is None:
            raise needs_clock(self.rule)
        if self.rule == "midpeak":
            allowance = clock.bell_allowance(self.spec, clocks, situation.frame, self.max_frames)
        elif self.rule == "proportional":
            allowance = clock.even_allowance(self.spec, clocks, situation.frame)
        else:
            allowance = clocks.own
        budgets = [option.simulations for option in self.options]
        nearest = np.rint(clock.place_among(budgets, allowance)).astype(int)
        return np.minimum(nearest, clock.dearest_affordable(budgets, clocks)), memory


def needs_clock(name: str) -> InputError:
    """The error for an agent that is asked to play without one."""
    return InputError(f"'{name}' plays whole games on a clock. Give --clock, or try fixed@32.")
