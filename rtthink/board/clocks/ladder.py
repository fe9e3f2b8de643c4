"""Climbing the options within one move, until the gate finds the move settled.

Below each of the root's moves, a longer search begins with the very simulations of a shorter one.
So a climb pays only for those that are new. Each step is the search that a baseline would make.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import entr

from rtthink.arena.agent import Decision, Situation
from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.spenders import ClockedAgent
from rtthink.planner.board_agent import Findings, search
from rtthink.planner.frozen import Planner
from rtthink.runtime import lanes


class SearchSoFar(NamedTuple):
    """Where a move's searches stand. Its decision is charged for all of them."""

    decision: Decision
    value: np.ndarray
    visited: np.ndarray  # [B, A] the most visits that any gave each move
    features: np.ndarray  # of whether the move is settled


def climb(
    planner: Planner, situation: Situation, budget: int, below: SearchSoFar | None
) -> SearchSoFar:
    """Search with that budget, whatever the clock says."""
    wanted = np.full(len(situation.frame), budget)
    decision, found = search(planner, situation._replace(clocks=None), wanted)
    if below is None:
        return SearchSoFar(decision, found.value, found.visits, _features(decision.action, found))
    visited = np.maximum(below.visited, found.visits)
    new = (visited - below.visited).sum(-1) / np.maximum(found.visits.sum(-1), 1)
    decision = decision._replace(
        ticks=below.decision.ticks + np.rint(new * budget).astype(int),
        evaluations=below.decision.evaluations + decision.evaluations,
    )
    return SearchSoFar(decision, found.value, visited, _features(decision.action, found))


def _features(action: np.ndarray, found: Findings) -> np.ndarray:
    chosen = np.arange(found.q.shape[-1]) == action[:, None]
    tried = found.visits > 0
    rival = np.where(tried & ~chosen, found.q, -np.inf).max(-1)
    gap = np.clip(found.q[chosen] - rival, -0.3, 0.6)
    drift = found.value - found.guess
    features = [
        entr(found.policy).sum(-1),
        2 * found.policy[chosen] - 1,
        2 * found.prior[chosen] - 1,
        5 * gap,
        2 * found.value,
        3 * found.value**2 - 1,
        5 * drift,
        5 * np.abs(drift),
    ]
    return np.stack(features, axis=-1, dtype=np.float32)


class ClimbingAgent(ClockedAgent):
    """An agent that searches by ever larger options, until its gate says to stop."""

    chooser: ClockGate

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        gate = self.chooser
        searched, gate_memory = memory
        inputs = gate.look(situation, searched)
        gate_memory, log_policy, _ = gate.predict(gate_memory, inputs)
        assert situation.clocks is not None
        top = jax.tree.map(
            np.array, climb(self.planner, situation, self.options[0].simulations, None)
        )
        rows = np.arange(len(searched))
        chosen = np.zeros(len(searched), int)
        for index, option in enumerate(self.options[1:]):
            stops = gate.stops(index, *lanes.take((inputs, log_policy, top.features), rows))
            spare = (situation.clocks.own - top.decision.ticks)[rows]
            rows = rows[~stops & (option.simulations <= spare)]
            if not len(rows):
                break
            seen, below = lanes.take((situation, top), rows)
            lanes.put(top, rows, climb(self.planner, seen, option.simulations, below))
            chosen[rows] += 1
        evaluations = top.decision.evaluations + gate.evaluations
        return top.decision._replace(option=chosen, evaluations=evaluations), (
            top.value,
            gate_memory,
        )


def gate_agent(name: str, gate: ClockGate) -> ClockedAgent:
    """The agent that plays by a gate on a clock in ticks."""
    kind = ClimbingAgent if gate.climbs and gate.plays_as is None else ClockedAgent
    return kind(name, gate.planner, gate)
