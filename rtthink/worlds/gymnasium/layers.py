"""An environment's wrappers: its time limit, and what they learn of its observations."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers

_NEEDLESS = (wrappers.TimeLimit, wrappers.OrderEnforcing, wrappers.PassiveEnvChecker)
_NO_LIMIT = 2**62
_ANY_PACE = 10_000  # frames a second
_MOMENTS = ("mean", "var", "count")


def layers_of(env: Any) -> list[Any]:
    """From the outermost wrapper to the environment itself."""
    layers = [env]
    while isinstance(layers[-1], gymnasium.Wrapper):
        layers.append(layers[-1].env)
    return layers


def stripped(env: Any) -> Any:
    """Without the outer wrappers that only check it or keep its time, as we do ourselves."""
    while type(env) in _NEEDLESS:
        env = env.env
    return env


def is_stock(env: Any) -> bool:
    """Whether every layer is Gymnasium's own."""
    return all(type(layer).__module__.startswith("gymnasium.") for layer in layers_of(env))


def time_limits(env: Any) -> list[Any]:
    """Its `TimeLimit` wrappers, however deep."""
    return [layer for layer in layers_of(env) if isinstance(layer, wrappers.TimeLimit)]


def time_limit(env: Any) -> int | None:
    """The most frames that an episode can have, if anything says."""
    limits = [layer._max_episode_steps for layer in time_limits(env)]
    return min(limits, default=None)


def lift_time_limits(env: Any) -> None:
    """For a user who sets the length of an episode."""
    for layer in time_limits(env):
        layer._max_episode_steps = _NO_LIMIT


def set_render_mode(env: Any, mode: str) -> None:
    """A factory need not take the keyword. And a window must not hold the world to its own pace."""
    env.unwrapped.render_mode = mode
    env.unwrapped.metadata = {**env.unwrapped.metadata, "render_fps": _ANY_PACE}


def statistics_of(env: Any) -> dict[str, np.ndarray]:
    """The running moments of its `NormalizeObservation` wrappers."""
    return {name: np.array(getattr(moments, field)) for name, moments, field in _moments(env)}


def made_with_statistics(make: Callable[[], Any], statistics: Mapping[str, np.ndarray]) -> Any:
    """A new environment, whose wrappers go on from those moments."""
    env = make()
    for name, moments, field in _moments(env):
        if name in statistics:
            setattr(moments, field, np.array(statistics[name])[()])
    return env


def _moments(env: Any) -> Iterator[tuple[str, Any, str]]:
    normalisers = [
        layer for layer in layers_of(env) if isinstance(layer, wrappers.NormalizeObservation)
    ]
    for index, layer in enumerate(normalisers):
        for field in _MOMENTS:
            yield f"{index}-{field}", layer.obs_rms, field
