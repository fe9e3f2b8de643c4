"""What a policy keeps of one environment's episode between calls of `predict`."""

import math
from typing import Any

import numpy as np

from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.pace import Pace
from rtthink.planner.thinking.stopping import Stopper
from rtthink.planner.thinking.thinker import UNLIMITED, Thinker, most_in_a_frame, tree_nodes
from rtthink.worlds.own_loop import OwnLoop

_USUAL_BUDGET = 256  # any up to this, and any deadline, share a tree's size and so its programs
_NO_CHANCE = np.zeros((1, 2), np.uint32)


class Episode:
    """Its count of frames, its actions on their way, and its tree."""

    def __init__(self, planner: Planner, lag: int, pace: Pace) -> None:
        self.planner = planner
        self.lag = lag
        self._pace = pace
        self._loop = OwnLoop(planner.game, lag)
        self._thinker: Thinker | None = None
        self._design: tuple[int, Stopper | None] | None = None
        self.evaluations = 0  # that the last action took

    def act(
        self,
        observation: Any,
        mask: Any,
        evaluations: int | None,
        deadline: float,
        stopper: Stopper | None,
    ) -> Any:
        """Think until the evaluations are spent, the `deadline` comes or the `stopper` says."""
        state = self._loop.see(observation, mask)
        if evaluations == 0:
            self._thinker = None
            self.evaluations = 1
            return self._loop.play(None)
        if stopper is not None:
            evaluations = most_in_a_frame(self.planner.spec, stopper.mean)
        size = max(evaluations or 0, _USUAL_BUDGET)
        if self._thinker is None or self._design != (size, stopper):
            self._thinker = Thinker(self.planner, tree_nodes(self.planner, size), stopper)
            self._thinker.pace = self._pace
            self._design = (size, stopper)
        self._thinker.see(state, _NO_CHANCE)
        if deadline == math.inf:
            thought = self._thinker.think(evaluations or UNLIMITED)
        else:
            *_, thought = self._thinker.thoughts(
                evaluations or UNLIMITED, deadline, longest=0, strict=True
            )
        self._thinker.played = thought.action
        self.evaluations = thought.evaluations
        return self._loop.play(thought.action)
