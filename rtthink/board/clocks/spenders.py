"""The agent that plays on a clock, and its rules for spending. The learnt one is in `gate`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.choosers import Chooser
from rtthink.arena.options import Option
from rtthink.board.clocks import allowances
from rtthink.errors import InputError
from rtthink.planner.board_agent import search
from rtthink.planner.frozen import Planner
from rtthink.specs.timing import ClockSpec


@dataclass(frozen=True)
class RuleSpender:
    """A `Chooser` that is `greedy`, `midpeak` or `proportional`. None ever overspends."""

    rule: str
    options: tuple[Option, ...]
    spec: ClockSpec
    max_frames: int
    evaluations: int = 0
    fingerprint: str = ""

    def first_memory(self, count: int) -> Any:
        return ()

    def choose(
        self, situation: Situation, memory: Any = (), searched: np.ndarray | None = None
    ) -> tuple[np.ndarray, Any]:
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
    """A planner whose budget a `Chooser` sets at each move."""

    def __init__(self, name: str, planner: Planner, chooser: Chooser) -> None:
        self.name = name
        self.planner = planner
        self.chooser = chooser
        self.game = planner.game
        self.options = chooser.options
        self.fingerprint = planner.fingerprint + chooser.fingerprint
        planner.require_room(planner.model.allowance(self.options[-1].simulations)[1])

    def first_memory(self, count: int) -> Any:
        return np.zeros(count, np.float32), self.chooser.first_memory(count)

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        searched, chooser_memory = memory
        chosen, chooser_memory = self.chooser.choose(situation, chooser_memory, searched)
        wanted = np.array([option.simulations for option in self.options])[chosen]
        decision, found = search(self.planner, situation, wanted)
        evaluations = decision.evaluations + self.chooser.evaluations
        memory = found.value, chooser_memory
        return decision._replace(option=chosen, evaluations=evaluations), memory
