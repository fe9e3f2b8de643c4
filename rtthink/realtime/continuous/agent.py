"""The continuous agent, at a set number of evaluations a frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.names import STOP_GATE, AgentName
from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.session import Session
from rtthink.planner.thinking.sizing import node_bytes, tree_nodes
from rtthink.planner.thinking.stopping import Stopper
from rtthink.realtime.continuous.stopping.practice import tuned
from rtthink.realtime.continuous.stopping.rules import UNTRAINED, StopGate, UsersRule
from rtthink.runtime import lanes, seeds
from rtthink.specs.base import MAX_SIMULATIONS
from rtthink.specs.loading import revise

_BYTES_AT_ONCE = 2**29  # of the trees of episodes that are played together


class ContinuousAgent(Agent):
    """The agent that keeps its tree.

    Without a `budget` it needs a deadline, and so `deploy` or a `BackgroundPilot`.

    Each game has a tree of its own. In a shared batch, all would wait for the deepest.
    """

    def __init__(
        self, name: str, planner: Planner, budget: float | None, stopper: Stopper | None = None
    ) -> None:
        """With a `stopper`, the `budget` is the mean, and a hard frame may take more."""
        self.name = name
        self.planner = planner
        self.stopper = stopper
        self.budget = budget
        self.game = planner.game
        self.fingerprint = planner.fingerprint
        self.lag = planner.spec.world.lag
        self.foresees = True
        if budget is not None:
            if budget > MAX_SIMULATIONS:
                raise InputError(f"A frame has at most {MAX_SIMULATIONS:,} evaluations. Use fewer.")
            each = self.nodes() * node_bytes(planner)
            self.most_games = min(max(_BYTES_AT_ONCE // each, 2), 256)

    def nodes(self, fps: float = 1.0) -> int:
        """The size of its tree. `fps` matters only if it has no budget."""
        return tree_nodes(self.planner, self.budget, self.stopper, fps)

    def session(self, nodes: int, seed: int = 0) -> Session:
        """A `Session` for one episode of this agent, with a tree of that size."""
        return Session(self.planner, self.budget, self.stopper, nodes=nodes, seed=seed)

    def require_budget(self) -> None:
        """Refuse to play without a clock or a budget."""
        if self.budget is None:
            raise InputError(
                "'continuous' thinks until a deadline, which only deploy has. Give it evaluations "
                "for each frame, as in continuous@32."
            )

    def first_memory(self, count: int) -> np.ndarray:
        self.require_budget()
        nodes = self.nodes()
        return np.array([self.session(nodes) for _ in range(count)], object)

    def decide(self, situation: Situation, memory: np.ndarray) -> tuple[Decision, np.ndarray]:
        packed = memory[0].pack(situation.state)

        def move(row: int) -> tuple[int, int, int]:
            session = memory[row]
            lane = slice(row, row + 1)
            session.see_packed(packed[lane], situation.key[lane])
            thought = session.decide()
            return thought.action, thought.evaluations, thought.evaluations - (not thought.kept)

        action, evaluations, samples = np.array(lanes.side_by_side(move, range(len(memory)))).T
        return Decision(action, 0 * action + 1, 0 * action, evaluations, samples=samples), memory

    def reflex(self, states: State) -> np.ndarray:
        return self.planner.reflex(states)

    def settings_of_a_record(self, nodes: int) -> dict[str, Any]:
        """What `replay` needs to know of how it searched, besides each frame's counts."""
        return {"nodes": nodes, "caps_move_weight": self.planner.spec.continuous.caps_move_weight}

    def replay(self, record: Mapping[str, Any]) -> list[Any]:
        """The actions of a deployed episode, thought out again from its record's counts."""
        seed = np.array([record["seed"]])
        as_recorded = {"continuous.caps_move_weight": record.get("caps_move_weight", False)}
        planner = replace(self.planner, spec=revise(self.planner.spec, as_recorded))
        session = Session(planner, self.budget, self.stopper, nodes=record["nodes"])
        session.price = None  # the counts already say where it stopped
        actions = list[Any]()
        afresh = set(record["afresh"])
        played = None
        counts = zip(record["evaluations"], record["in_time"], strict=True)
        with self.open_world() as world:
            timestep = world.begin(seeds.keys(seeds.Stream.WORLD, seed))
            for frame, (total, in_time) in enumerate(counts):
                action = int(self.reflex(timestep.state)[0])
                if total is not None:
                    session.played = None if frame in afresh else played
                    session.see(timestep.state, seeds.agent_keys(seed, timestep.frame))
                    action = action if in_time is None else session.think(pause=in_time).action
                    session.think(pause=total)
                played = action
                given = world.as_played(timestep, np.array([action]))
                actions.append(given[0].tolist())
                timestep, _ = world.step(timestep, given)
                if timestep.over[0]:
                    break
        return actions


def agent_by_rule(planner: Planner, kind: str, mean: float) -> ContinuousAgent:
    """A continuous agent that stops by the untrained rule of that name."""
    return ContinuousAgent(f"{kind}@{mean:g}", planner, mean, tuned(planner, UNTRAINED[kind], mean))


def make_continuous(name: AgentName, source: Checkpoints) -> ContinuousAgent:
    """The continuous agent of that name: one that spends all it may, or one that stops early."""
    if name.is_plain("continuous"):
        return ContinuousAgent(str(name), source.planner, name.simulations)
    if not (mean := name.mean or name.simulations):
        raise InputError(f"'{name}' needs a mean of one evaluation a frame or more.")
    if name.rule is not None:
        stopper = tuned(source.planner, UsersRule(name.rule), mean)
        return ContinuousAgent(str(name), source.planner, mean, stopper)
    if name.kind in UNTRAINED:
        return agent_by_rule(source.planner, name.kind, mean)
    gate = source.gate(StopGate, STOP_GATE)
    return ContinuousAgent(str(name), gate.planner, mean, gate.at(mean))
