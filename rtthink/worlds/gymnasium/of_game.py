"""A one-player `Game` as a Gymnasium environment, which shows only what `observe` does."""

from typing import Any

import gymnasium
import numpy as np

from rtthink.games.protocol import Game
from rtthink.runtime import seeds
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.world import Timestep


class GameEnv(gymnasium.Env[Any, Any]):
    """A one-player `Game` as an environment.

    Its legal actions are in `info`, under `action_mask`.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self._world = GameWorld(game)
        self.action_space = gymnasium.spaces.Discrete(game.num_actions)
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, self.reset(seed=0)[0].shape)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        return self._show(self._world.begin(seeds.keys(seeds.Stream.WORLD, np.array([seed]))))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        now, [reward] = self._world.step(self._now, np.array([action]))
        observation, info = self._show(now)
        truncated = bool(now.truncated[0])
        return observation, float(reward), bool(now.over[0]) and not truncated, truncated, info

    def _show(self, timestep: Timestep) -> tuple[np.ndarray, dict[str, Any]]:
        self._now = timestep
        observation = self._world.observations(timestep.state)[0].astype(np.float32)
        return observation, {"action_mask": timestep.legal[0]}


def env_of(game: Game) -> Any:
    """The game as an environment, with its limit of frames."""
    env = gymnasium.wrappers.TimeLimit(GameEnv(game), game.max_frames)
    vars(env)["__name__"] = game.name  # what a spec calls it
    return env
