"""A continuous agent for a real-time loop of the user's own."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import jax
import numpy as np

from rtthink.arena.agent import Agent
from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.planner.thinking.thinker import UNLIMITED, Thinker, Thought
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import seeds

_SLICE_SECONDS = 0.001  # about the longest that a call waits for the background
_LEAST = 16  # evaluations that `act` makes itself, for a state that nothing was thought about


class BackgroundPilot:
    """Plays one episode, and thinks in a thread between calls. Use it in a `with` block.

    `fps` only sizes the tree. `evaluations` counts those made so far.
    """

    def __init__(self, agent: Agent, seed: int = 0, fps: float = 30.0) -> None:
        if not isinstance(agent, ContinuousAgent):
            raise InputError(f"A BackgroundPilot needs the agent continuous, not {agent.name}.")
        if not 0 < fps < math.inf:
            raise InputError(f"fps must be a number above 0, not {fps}.")
        self.agent, self._seed, self._frame = agent, np.array([seed]), 0
        self._budget, self._over = agent.budget or UNLIMITED, jax.jit(agent.game.terminal)
        self._thinker = Thinker(agent.planner, agent.nodes(fps), agent.stopper)
        self._thoughts: Iterator[Thought] | None = None  # the background's work
        self._turn, self._wanted = threading.Condition(), threading.Event()
        self._seen = self._closed = False
        self._earlier = self._spent = 0
        example = jax.device_get(jax.jit(agent.game.reset)(seeds.key(seeds.Stream.CALIBRATION, 0)))
        self._see(example)  # compile now, and not on the first frame
        self._thinker.think(2)
        self._thinker.begin()
        self._seen, self._frame = False, 0
        self._thread = threading.Thread(target=self._think_on, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    @property
    def evaluations(self) -> int:
        """Of the network, in this episode."""
        return self._earlier + self._spent

    def see(self, state: State) -> None:
        """Start thinking about this frame's state, if you know it before its action is due."""
        with self._interrupting():
            self._see(state)

    def act(self, state: State) -> int:
        """This frame's action. The pilot then thinks about the state that it expects next."""
        with self._interrupting():
            self._see(state)
            thought = self._thinker.think(0)
            if not thought.kept:
                thought = self._thinker.think(min(_LEAST, self._budget))
            self._thinker.played, self._seen, self._spent = (
                thought.action,
                False,
                thought.evaluations,
            )
            return thought.action

    def close(self) -> None:
        """Stop thinking."""
        if not self._closed:
            with self._interrupting():
                self._closed = True
            self._thread.join()

    def _see(self, state: State) -> None:
        if self._seen:
            return
        if self._over(state):
            raise InputError("This game is over. Reset it, and make a new BackgroundPilot.")
        states = jax.tree.map(lambda leaf: np.asarray(leaf)[None], state)
        self._thinker.see(states, seeds.agent_keys(self._seed, np.array([self._frame])))
        self._earlier, self._spent = self.evaluations, 0
        self._seen, self._frame = True, self._frame + 1

    @contextmanager
    def _interrupting(self) -> Iterator[None]:
        if self._closed:
            raise InputError("This pilot is closed. Make a new one.")
        self._wanted.set()  # a lock alone would go straight back to the background
        with self._turn:
            try:
                yield
                self._thoughts = self._thinker.thoughts(self._budget, math.inf, _SLICE_SECONDS)
            finally:
                self._wanted.clear()
                self._turn.notify()

    def _think_on(self) -> None:
        with self._turn:
            while not self._closed:
                if self._thoughts is None or self._wanted.is_set():
                    self._turn.wait()
                elif (thought := next(self._thoughts, None)) is None:
                    self._thoughts = None
                else:
                    self._spent = thought.evaluations
