"""An environment's wrappers, and its time limit."""

from typing import Any

import gymnasium
from gymnasium import wrappers

_NEEDLESS = (wrappers.TimeLimit, wrappers.OrderEnforcing, wrappers.PassiveEnvChecker)
_NO_LIMIT = 2**62
_ANY_PACE = 10_000  # frames a second


def layers_of(env: Any) -> list[Any]:
    """An environment's wrappers from the outermost in, and then the environment itself."""
    layers = [env]
    while isinstance(layers[-1], gymnasium.Wrapper):
        layers.append(layers[-1].env)
    return layers


def stripped(env: Any) -> Any:
    """The environment without the outer wrappers that only check it or keep its time, as we do
    ourselves.
    """
    while type(env) in _NEEDLESS:
        env = env.env
    return env


def is_stock(env: Any) -> bool:
    """Whether every layer is Gymnasium's own."""
    return all(type(layer).__module__.startswith("gymnasium.") for layer in layers_of(env))


def space_clipped_to(env: Any) -> Any:
    """The action space that a `ClipAction` hides; or else the environment's own."""
    for layer in layers_of(env):
        if layer.action_space is not env.action_space:
            break
        if isinstance(layer, wrappers.ClipAction):
            return layer.env.action_space
    return env.action_space


def time_limits(env: Any) -> list[Any]:
    """The environment's `TimeLimit` wrappers, however deep."""
    return [layer for layer in layers_of(env) if isinstance(layer, wrappers.TimeLimit)]


def time_limit(env: Any) -> int | None:
    """The most frames that an episode can have, if anything says."""
    limits = [layer._max_episode_steps for layer in time_limits(env)]
    return min(limits, default=None)


def step_without_limit(env: Any, action: Any) -> Any:
    """`env.step`, for a user who sets the length of an episode. Its limits are then put back."""
    limits = [(layer, layer._max_episode_steps) for layer in time_limits(env)]
    try:
        for layer, _ in limits:
            layer._max_episode_steps = _NO_LIMIT
        return env.step(action)
    finally:
        for layer, limit in limits:
            layer._max_episode_steps = limit


def set_render_mode(env: Any, mode: str) -> None:
    """A factory need not take the keyword. And a window must not hold the world to its own pace."""
    env.unwrapped.render_mode = mode
    env.unwrapped.metadata = {**env.unwrapped.metadata, "render_fps": _ANY_PACE}
