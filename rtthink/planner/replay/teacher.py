"""A policy of the user's own, as the player of a run's first steps."""

from typing import Any

import numpy as np

from rtthink.models.dynamics import View
from rtthink.worlds.environment import LiveGame
from rtthink.worlds.users_policy import NEW_EPISODE, UsersPolicy
from rtthink.worlds.world import Timestep


class Teacher:
    """An `Actor`. A random action takes the place of one that the world's mask bars."""

    def __init__(self, place: Any, game: LiveGame, seed: int) -> None:
        self._policy = UsersPolicy(place, game)
        self._parts = game.parts
        self._draw = np.random.default_rng(seed)
        self._memory = NEW_EPISODE
        self._frame = 0

    def __call__(self, view: View, timestep: Timestep) -> np.ndarray:
        assert timestep.observation is not None
        [observation] = timestep.observation
        [legal] = view.legal
        [frame] = timestep.frame
        memory = self._memory if frame > self._frame else NEW_EPISODE
        action, self._memory = self._policy.act(observation, legal, memory)
        self._frame = frame
        if not self._parts.allows(legal, action):
            action = self._parts.draw(legal, self._draw)
        return np.array([action])
