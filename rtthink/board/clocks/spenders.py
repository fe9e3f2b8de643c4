"""The agent that plays on a clock, and its rules for spending. The learnt one is in `gate`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.options import Menu, Option, draw_options
from rtthink.board.clocks import allowances
from rtthink.errors import InputError
from rtthink.planner.board_agent import search
from rtthink.planner.frozen import Planner
from rtthink.specs.sections import ClockSpec


class Spender(Menu, Protocol):
    """Picks each move's budget."""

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
            return draw_options(len(self.options), situation.key), memory
        if (clocks := situation.clocks) is None:
            raise needs_clock(self.rule)
        if self.rule == "midpeak":
            allowance = allowances.bell_allowance(
                self.spec, clocks, situation.frame, self.max_frames
            )
        elif self.rule == "proportional":
            allowance = allowances.even_allowance(self.spec, clocks, situation.frame)
        else:
            allowance = clocks.own
        budgets = [option.simulations for option in self.options]
        nearest = np.rint(allowances.place_among(budgets, allowance)).astype(int)
        return np.minimum(nearest, allowances.dearest_affordable(budgets, clocks)), memory


def needs_clock(name: str) -> InputError:
    """The error for an agent that is asked to play without one."""
    return InputError(f"'{name}' plays whole games on a clock. Give --clock, or try fixed@32.")


class ClockedAgent(Agent):
    """A planner whose budget a `Spender` sets at each move."""

    def __init__(self, name: str, planner: Planner, spender: Spender) -> None:
        self.name, self.planner, self.spender = name, planner, spender
        self.game, self.options = planner.model.game, spender.options
        self.fingerprint = planner.fingerprint + spender.fingerprint
        planner.require_room(planner.model.allowance(self.options[-1].simulations)[1])

    def first_memory(self, count: int) -> Any:
        return np.zeros(count, np.float32), self.spender.first_memory(count)

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        chosen, spender_memory = self.spender.spend(situation, *memory)
        wanted = np.array([option.simulations for option in self.options])[chosen]
        decision, found = search(self.planner, situation, wanted)
        evaluations = decision.evaluations + self.spender.evaluations
        memory = found.value, spender_memory
        return decision._replace(option=chosen, evaluations=evaluations), memory
