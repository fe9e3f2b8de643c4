"""The continuous agent, at a set number of evaluations a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.names import AgentName
from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.frozen import Planner
from rtthink.realtime.continuous.thinker import Thinker, node_bytes, tree_nodes
from rtthink.runtime import lanes, seeds
from rtthink.specs.base import MAX_SIMULATIONS

_BYTES_AT_ONCE = 2**29  # of the trees of episodes that are played together


class ContinuousAgent(Agent):
    """Without a `budget` it needs a deadline, and so `deploy` or a `BackgroundPilot`.

    Each game has a tree of its own. In a shared batch, all would wait for the deepest.
    """

    def __init__(self, name: str, planner: Planner, budget: int | None) -> None:
        self.name, self.planner, self.budget = name, planner, budget
        self.game, self.fingerprint = planner.model.game, planner.fingerprint
        if budget is not None:
            if budget > MAX_SIMULATIONS:
                raise InputError(f"A frame has at most {MAX_SIMULATIONS:,} evaluations. Use fewer.")
            self._nodes = tree_nodes(planner, budget)
            self.most_games = min(
                max(_BYTES_AT_ONCE // (self._nodes * node_bytes(planner)), 2), 256
            )

    def require_budget(self) -> None:
        """Refuse to play without a clock or a budget."""
        if self.budget is None:
            raise InputError(
                "'continuous' thinks until a deadline, which only deploy has. Give it evaluations "
                "for each frame, as in continuous@32."
            )

    def first_memory(self, count: int) -> np.ndarray:
        self.require_budget()
        return np.array([Thinker(self.planner, self._nodes) for _ in range(count)], object)

    def decide(self, situation: Situation, memory: np.ndarray) -> tuple[Decision, np.ndarray]:
        def move(row: int) -> tuple[int, int, int]:
            thinker, own = memory[row], slice(row, row + 1)
            thinker.see(lanes.take(situation.state, own), situation.key[own])
            thought = thinker.think(self.budget)
            thinker.played = thought.action
            return thought.action, thought.evaluations, thought.evaluations - (not thought.kept)

        action, evaluations, samples = np.array(lanes.side_by_side(move, range(len(memory)))).T
        return Decision(action, 0 * action + 1, 0 * action, evaluations, samples=samples), memory

    def reflex(self, states: State) -> np.ndarray:
        return self.planner.reflex(states)

    def replay(self, record: Mapping[str, Any]) -> list[int]:
        """The actions of a deployed episode, thought out again from its record's counts."""
        seed, thinker = np.array([record["seed"]]), Thinker(self.planner, record["nodes"])
        world, actions = (
            stepping.begin(self.game, seeds.keys(seeds.Stream.WORLD, seed)),
            list[int](),
        )
        afresh = set(record["afresh"])
        for frame, (total, in_time) in enumerate(
            zip(record["evaluations"], record["in_time"], strict=True)
        ):
            action = int(self.reflex(world.state)[0])
            if total is not None:
                thinker.played = None if frame in afresh else actions[-1]
                thinker.see(world.state, seeds.agent_keys(seed, world.frame))
                action = action if in_time is None else thinker.think(in_time).action
                thinker.think(total)
            actions.append(action)
            world, _ = stepping.step(self.game, world, np.array([action], np.int32))
        return actions


def make_continuous(name: AgentName, source: Checkpoints) -> ContinuousAgent:
    """On the usual planner."""
    return ContinuousAgent(str(name), source.planner, name.simulations)
