"""Agents that pick an option and then plan under it."""

from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.choosers import Chooser, UniformChooser
from rtthink.arena.names import AgentName
from rtthink.arena.options import Option, make_option, make_options
from rtthink.games.protocol import State
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.frozen import Planner
from rtthink.realtime.committed.gate.chooser import Gate


class PacedAgent(Agent):
    """A planner whose budget a `Chooser` sets at each decision."""

    def __init__(self, name: str, planner: Planner, chooser: Chooser) -> None:
        planner.require_room(chooser.options[-1].simulations)
        self.name = name
        self.planner = planner
        self.chooser = chooser
        self.game = planner.game
        self.options = chooser.options
        self.lag = planner.spec.world.lag
        self.foresees = True

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        return self.commit(situation, self.chooser.choose(situation)[0]), memory

    def commit(self, situation: Situation, chosen: np.ndarray) -> Decision:
        """Plan under the options chosen."""
        frames = np.array([option.frames for option in self.options])
        planning = np.array([self.planner.evaluations(option) for option in self.options])
        plan = self.planner.plan(situation.state, situation.key, self.options, chosen)
        evaluations = planning[chosen] + self.chooser.evaluations
        samples = np.maximum(planning[chosen] - 1, 0)  # all but the root were stepped to
        return Decision(plan, frames[chosen], chosen, evaluations, samples=samples)

    def reflex(self, states: State) -> np.ndarray:
        return self.planner.reflex(states)

    def ablations(self, situations: Situation) -> dict[str, tuple[Agent, float]]:
        blinded = self.chooser.blinded(situations) if isinstance(self.chooser, Gate) else {}
        return {
            name: (PacedAgent(f"{self.name} without {name}", self.planner, gate), changed)
            for name, (gate, changed) in blinded.items()
        }


def fixed_agent(planner: Planner, option: Option) -> PacedAgent:
    """The agent that takes `option` every time."""
    usual = option == make_option(planner.spec.pacing, option.simulations)
    name = option.label if usual else f"{option.label}/{option.frames}"
    return PacedAgent(name, planner, UniformChooser((option,)))


def make_paced(name: AgentName, source: Checkpoints) -> PacedAgent:
    """The reflex, a fixed budget, a random one or a gate."""
    planner = source.planner_at(name.path)
    pacing = source.spec.pacing
    if name.is_gate:
        gate = source.gate(Gate, name.kind)
        return PacedAgent(name.kind, gate.planner, gate)
    usual = make_option(pacing, name.simulations or 0)
    fixed = (usual._replace(frames=name.frames or usual.frames),)
    options = make_options(pacing) if name.is_plain("random-budget") else fixed
    return PacedAgent(str(name), planner, UniformChooser(options))
