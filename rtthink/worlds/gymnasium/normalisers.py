"""What an environment's `NormalizeObservation` wrappers have learnt, which its policy needs."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np
from gymnasium.wrappers import NormalizeObservation

from rtthink.errors import InputError
from rtthink.worlds.gymnasium.layers import layers_of

Statistics = Mapping[str, np.ndarray]
"""Each normaliser's running moments, under names such as `0-mean`. The outermost is number 0."""

_MOMENTS = ("mean", "var", "count")


def statistics_of(env: Any) -> dict[str, np.ndarray]:
    """A copy of the environment's."""
    statistics = {}
    for index, layer in enumerate(_normalisers(env)):
        for field in _MOMENTS:
            statistics[f"{index}-{field}"] = np.array(getattr(layer.obs_rms, field))
        statistics[f"{index}-epsilon"] = np.array(layer.epsilon)
    return statistics


def set_statistics(env: Any, statistics: Statistics) -> None:
    """Have its normalisers go on from those."""
    for index, layer in enumerate(_normalisers(env)):
        for field in _MOMENTS:
            if (name := f"{index}-{field}") in statistics:
                setattr(layer.obs_rms, field, np.array(statistics[name])[()])


def made_with_statistics(make: Callable[..., Any], statistics: Statistics, **keywords: Any) -> Any:
    """A new environment, whose normalisers go on from those."""
    env = make(**keywords)
    set_statistics(env, statistics)
    return env


def under_statistics(env: Any, statistics: Statistics) -> Any:
    """The same environment under new wrappers, whose normalisers keep to those statistics.

    Missing normalisers are added outermost. The wrappers that were given stay as they are.
    """
    wanted = sum(name.endswith("-mean") for name in statistics)
    found = len(_normalisers(env))
    if found > wanted:
        raise InputError(
            "That environment has a NormalizeObservation that the policy did not learn under. "
            "Leave it out."
        )
    env = _rewrapped(env)
    for index in reversed(range(wanted - found)):
        env = NormalizeObservation(env)
        env.epsilon = float(statistics.get(f"{index}-epsilon", env.epsilon))
    for index, layer in enumerate(_normalisers(env)):
        if layer.obs_rms.mean.shape != statistics[f"{index}-mean"].shape:
            raise InputError(
                f"The policy learnt to normalise observations of the shape "
                f"{statistics[f'{index}-mean'].shape}, and these have {layer.obs_rms.mean.shape}. "
                "Give the environment with the wrappers that it had in training."
            )
        layer.obs_rms = copy(layer.obs_rms)
        layer.update_running_mean = False
    set_statistics(env, statistics)
    return env


def _rewrapped(env: Any) -> Any:
    """With copies of its wrappers, down to the innermost normaliser."""
    if not _normalisers(env):
        return env
    wrapper = copy(env)
    wrapper.env = _rewrapped(env.env)
    return wrapper


def _normalisers(env: Any) -> list[Any]:
    return [layer for layer in layers_of(env) if isinstance(layer, NormalizeObservation)]
