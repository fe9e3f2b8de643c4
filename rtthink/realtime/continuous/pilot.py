"""A continuous agent for a real-time loop of the user's own."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import jax
import numpy as np

from rtthink.arena.agent import Agent, require_agent
from rtthink.errors import InputError, require_number
from rtthink.games.weighted import has_weights
from rtthink.models.dynamics import state_like
from rtthink.planner.thinking.session import Thought
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import lanes, seeds
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.own_loop import is_observation, rehearse

_SLICE_SECONDS = 0.001  # about the longest that a call waits for the background
_LEAST = 16  # evaluations that `act` makes itself, for a state that nothing was thought about


class BackgroundPilot:
    """Plays one episode, and thinks in a thread between calls. Use it in a `with` block.

    It is shown a game's states, or a Gymnasium environment's observations, as a `Pilot` is.

    Args:
        agent: `continuous`, or any other that keeps its tree.
        seed: Of its own chance.
        fps: It only sizes the tree.
    """

    def __init__(self, agent: Agent, seed: int = 0, fps: float = 30.0) -> None:
        require_agent(agent)
        if not isinstance(agent, ContinuousAgent):
            raise InputError(f"A BackgroundPilot needs the agent continuous, not {agent.name}.")
        require_number("fps", fps, 0.001)
        require_number("seed", seed, 0, whole=True)
        self.agent = agent
        self._world = GameWorld(agent.game)
        self._session = agent.session(agent.nodes(fps), seed)
        self._thoughts: Iterator[Thought] | None = None  # the background's work
        self._turn = threading.Condition()
        self._wanted = threading.Event()
        self._seen = self._closed = False
        self._earlier = self._spent = 0
        # Compile now, and not on the first frame.
        example = self._world.begin(seeds.keys(seeds.Stream.CALIBRATION, np.array([seed]))).state
        self._see(lanes.take(example, 0), None)
        self._session.think(2)
        if has_weights(agent.game):
            rehearse(agent.game, agent.lag)
        self._session.begin()
        self._seen = False
        self._thread = threading.Thread(target=self._think_on, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    @property
    def evaluations(self) -> int:
        """The network evaluations of this episode so far."""
        return self._earlier + self._spent

    def see(self, state: Any, action_mask: Any = None) -> None:
        """Start thinking about this frame, if you know it before its action is due."""
        with self._interrupting():
            self._see(state, action_mask)

    def act(self, state: Any, action_mask: Any = None) -> Any:
        """This frame's action. The pilot then thinks about the state that it expects next."""
        with self._interrupting():
            self._see(state, action_mask)
            thought = self._session.think(0)
            if not thought.kept:
                thought = self._session.think(min(_LEAST, self._session.budget))
            self._session.played = thought.action
            self._seen = False
            self._spent = thought.evaluations
            return self._session.action_for(thought.action) if self._observes else thought.action

    def close(self) -> None:
        """Stop thinking."""
        if not self._closed:
            with self._interrupting():
                self._closed = True
            self._thread.join()

    def _see(self, state: Any, action_mask: Any) -> None:
        if self._seen:
            return
        self._observes = is_observation(self.agent.game, state_like(self.agent.game), state)
        if self._observes:
            self._session.observe(state, action_mask)
        else:
            states = jax.tree.map(lambda leaf: np.asarray(leaf)[None], state)
            if self._world.showing(states, np.zeros(1, np.int32)).over[0]:
                raise InputError("This game is over. Reset it, and make a new BackgroundPilot.")
            self._session.see(states)
        self._earlier = self.evaluations
        self._spent = 0
        self._seen = True

    @contextmanager
    def _interrupting(self) -> Iterator[None]:
        if self._closed:
            raise InputError("This pilot is closed. Make a new one.")
        self._wanted.set()  # a lock alone would go straight back to the background
        with self._turn:
            try:
                yield
                self._thoughts = self._session.thoughts(math.inf, _SLICE_SECONDS)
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
