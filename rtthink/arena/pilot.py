"""An agent for a loop of the user's own: one state in, one action out."""

import jax
import numpy as np

from rtthink.arena.agent import Agent, Situation
from rtthink.arena.clock import Clocks, granted
from rtthink.arena.options import NO_PLAN
from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.runtime import seeds


class Pilot:
    """Plays one episode. Call `act` on every frame; against a rival, on each of its own turns.

    With the episode's seed, a one-player game goes as it does in `eval`. Given a `clock` it keeps
    its own `ticks`.
    """

    def __init__(self, agent: Agent, seed: int = 0, clock: int | None = None) -> None:
        self.agent, self.ticks, self._clock, self._seed = agent, clock, clock, np.array([seed])
        self._memory, self._legal = agent.first_memory(1), jax.jit(agent.game.legal)
        self._frame, self._wait, self._plan = 0, 0, NO_PLAN
        self._over = jax.jit(agent.game.terminal)

    def act(self, state: State, other_ticks: int | None = None) -> int:
        """The action for this frame: the plan if one lands now, and else the reflex's."""
        if self._over(state):
            raise InputError("This game is over. Reset it, and make a new Pilot.")
        states = jax.tree.map(lambda leaf: np.asarray(leaf)[None], state)
        if not self._wait:
            self._decide(states, other_ticks)
        self._frame, self._wait = self._frame + self.agent.game.num_players, self._wait - 1
        if not self._wait and self._plan != NO_PLAN and np.asarray(self._legal(state))[self._plan]:
            return self._plan
        return int(self.agent.reflex(states)[0])

    def _decide(self, states: State, other_ticks: int | None) -> None:
        frame, clocks = np.array([self._frame], np.int32), None
        if self.ticks is not None:
            other = self.ticks if other_ticks is None else other_ticks
            clocks = Clocks(*np.array([[self.ticks], [other], [self._clock]]))
        situation = Situation(states, frame, seeds.agent_keys(self._seed, frame), clocks)
        decision, self._memory = self.agent.decide(situation, self._memory)
        self._plan, self._wait = int(decision.action[0]), int(decision.frames[0])
        if clocks is not None and decision.ticks is not None:
            self.ticks = int((clocks.own - granted(decision.ticks, clocks.own))[0])
