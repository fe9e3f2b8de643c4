"""Public environments in the forms that published results use."""

import importlib
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces, wrappers

from rtthink.errors import InputError

_POSITIONS = {"CartPole-v1": [0, 2], "Pendulum-v1": [0, 1]}
_DM_CONTROL_FRAMES = 500
_MINATAR_FRAMES = 5000


def without_velocities(name: str) -> Any:
    """The environment, showing only its positions."""
    env = gymnasium.make(name)
    shown = _POSITIONS[name]
    space = spaces.Box(-np.inf, np.inf, (len(shown),))
    return wrappers.TransformObservation(env, lambda seen: seen[shown], space)


def holding_actions(name: str) -> Any:
    """A task of dm_control, through Shimmy, with each action held for two steps."""
    _require("shimmy", name, "shimmy[dm-control]")
    return wrappers.TimeLimit(_Twice(gymnasium.make(name)), _DM_CONTROL_FRAMES)


def from_minatar(name: str) -> Any:
    """A game of MinAtar, with a time limit that is longer than any of its own."""
    registering = _require("minatar.gym", name, "minatar")
    if name not in gymnasium.registry:
        registering.register_envs()
    return gymnasium.make(name, max_episode_steps=_MINATAR_FRAMES)


class _Twice(gymnasium.Wrapper[Any, Any, Any, Any]):
    def step(self, action: Any) -> Any:
        seen, first, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            return seen, first, terminated, truncated, info
        seen, second, *rest = self.env.step(action)
        return seen, float(first) + float(second), *rest


def _require(module: str, name: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{name} is not installed. Run `pip install '{package}'`.") from None
