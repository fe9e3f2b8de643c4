"""The agent that keeps its tree against a rival, on a count of evaluations or on the wall clock."""

import math
import time
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Live, Situation, at_once
from rtthink.arena.choosers import Chooser
from rtthink.arena.clock import Clocks
from rtthink.board.clocks.seconds import safe_seconds, usual_seconds
from rtthink.errors import InputError
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.session import UNLIMITED, Session, Thought
from rtthink.planner.thinking.sizing import require_room

_LONGEST_SLICE = 0.05  # seconds
_PONDERING = 0.03  # seconds at a time
# After each multiple of its share, the confidence at which a move counts as settled.
_SETTLING = ((0.3, 0.95), (1.0, 0.7), (2.5, 0.0))


class KeptAgent(Agent):
    """A chooser picks from its options as on a clock of `clock.nominal` ticks, run down as far as
    the real one. The move then gets that option's share of the real clock.

    With no chooser a move's share lies under a bell, and it takes less if it is clear and more if
    it is in doubt.
    """

    live = True

    def __init__(self, name: str, planner: Planner, spending: Chooser | int | None) -> None:
        self.name = name
        self.planner = planner
        self.game = planner.game
        self.fingerprint = planner.fingerprint + getattr(spending, "fingerprint", "")
        require_room(planner, planner.spec.clock.nodes, "Lower clock.nodes.")
        self._spending = spending
        self.session = Session(planner, nodes=planner.spec.clock.nodes)
        self.thought: Thought | None = None  # of its last move

    def first_memory(self, count: int) -> Any:
        chooser = self._spending
        gate_memory = (
            () if chooser is None or isinstance(chooser, int) else chooser.first_memory(count)
        )
        return np.zeros(count, np.float32), gate_memory

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        began = time.perf_counter()
        live = situation.live
        searched, gate_memory = memory
        if live is None:
            raise InputError(f"{self.name} plays one game at a time. Give it to a Pilot.")
        self.session.follow(situation.state, situation.key, live.actions)
        if self._spending is None:
            thought = self._settle(live, began)
        elif isinstance(self._spending, int):
            most = (
                math.inf
                if live.seconds is None
                else safe_seconds(live, self.game.max_frames, math.inf)
            )
            thought = self._think(began + most, self._spending)
        else:
            share, gate_memory = self._share(self._spending, situation, searched, gate_memory)
            thought = self._think(began + safe_seconds(live, self.game.max_frames, share))
        self.thought = thought
        decision = at_once(np.array([thought.action]), evaluations=thought.evaluations)
        return decision, (np.array([thought.value], np.float32), gate_memory)

    def ponder(self, situation: Situation) -> bool:
        """Think a little about the rival's move, and say whether there is more to think."""
        assert situation.live is not None
        self.session.follow(situation.state, situation.key, situation.live.actions)
        return self._think(time.perf_counter() + _PONDERING).growing

    def _think(self, deadline: float, budget: int = UNLIMITED) -> Thought:
        if deadline == math.inf:
            return self.session.think(budget)
        return list(self.session.thoughts(deadline, _LONGEST_SLICE, budget=budget))[-1]

    def _settle(self, live: Live, began: float) -> Thought:
        share = usual_seconds(live, self.planner.spec.clock.moves, self.game.max_frames)
        for multiple, enough in _SETTLING:
            thought = self._think(
                began + safe_seconds(live, self.game.max_frames, multiple * share)
            )
            if thought.confidence >= enough:
                break
        return thought

    def _share(
        self, chooser: Chooser, situation: Situation, searched: np.ndarray, memory: Any
    ) -> tuple[float, Any]:
        live = situation.live
        nominal = self.planner.spec.clock.nominal
        assert live is not None
        if live.seconds is None or live.total <= 0:
            return 0.0, memory
        ticks = np.clip([*live.seconds, live.total], 0, live.total) * nominal / live.total
        ticking = situation._replace(clocks=Clocks(*ticks.astype(int)[:, None]), live=None)
        [chosen], memory = chooser.choose(ticking, memory, searched)
        return chooser.options[chosen].simulations / nominal * live.total, memory
