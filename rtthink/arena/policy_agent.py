"""A policy of the user's own as a baseline: `--agent policy:module:function`."""

import uuid
from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.arena.names import AgentName
from rtthink.errors import RunError
from rtthink.games.protocol import Game
from rtthink.worlds.environment import LiveGame
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.users_policy import NEW_EPISODE, UsersPolicy
from rtthink.worlds.world import Timestep, World, WorldWrapper


class PolicyAgent(Agent):
    """The user's policy as an agent.

    It is given an environment's own observations, or what a `Game` observes.
    """

    observes = True

    def __init__(self, name: str, game: Game, policy: UsersPolicy) -> None:
        self.name = name
        self.game = game
        self._policy = policy
        self.fingerprint = uuid.uuid4().hex  # nothing says what its play depends on
        self.most_games = 1  # a function may keep memory of its own

    def open_world(self) -> World:
        world = super().open_world()
        return _Unmasked(world) if isinstance(self.game, LiveGame) else world

    def first_memory(self, count: int) -> np.ndarray:
        return np.array([NEW_EPISODE] * count, object)

    def decide(self, situation: Situation, memory: np.ndarray) -> tuple[Decision, np.ndarray]:
        if is_live := isinstance(self.game, LiveGame):
            observations = situation.observation
            legal = situation.state.legal
        else:
            world = GameWorld(self.game)
            observations = world.observations(situation.state)
            legal = world.showing(situation.state, situation.frame).legal
        assert observations is not None
        actions = []
        memory = memory.copy()
        for row, observation in enumerate(observations):
            action, memory[row] = self._policy.act(observation, legal[row], memory[row])
            if not (is_live or legal[row, action]):
                raise RunError(f"The policy {self._policy.name} chose an action that is not legal.")
            actions.append(action)
        return at_once(np.array(actions), evaluations=1), memory


class _Unmasked(WorldWrapper):
    """A policy that knows of no mask plays as it would in a plain loop: the environment decides."""

    def begin(self, keys: np.ndarray) -> Timestep:
        return _unmasked(self.real.begin(keys))

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        after, rewards = self.real.step(timestep, actions)
        return _unmasked(after), rewards


def _unmasked(timestep: Timestep) -> Timestep:
    return timestep._replace(legal=np.ones_like(timestep.legal))


def make_policy(name: AgentName, source: Any) -> PolicyAgent:
    """The agent for the user's policy that `name` holds, in the game of `source`."""
    assert name.policy is not None
    return PolicyAgent(str(name), source.game, UsersPolicy(name.policy, source.game))
