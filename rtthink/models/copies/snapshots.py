"""Ways to save and restore an environment that a deep copy would not serve."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtthink.worlds.gymnasium.layers import layers_of, time_limits

_METHODS = (("clone_state", "restore_state"), ("get_state", "set_state"), ("snapshot", "restore"))
# MuJoCo works these out within a step, and its environments read some of them before the next.
_PLACES = ("xpos", "xquat", "xmat", "xipos", "geom_xpos", "site_xpos", "subtree_com")


class Snapshots(NamedTuple):
    """What `covers` is shared by all copies, and is put back before each is stepped."""

    name: str
    covers: list[Any]
    take: Callable[[], Any]
    restore: Callable[[Any], None]


def find_snapshots(env: Any) -> Snapshots | None:
    """The outermost layer's pair of methods, or else MuJoCo's."""
    for layer in layers_of(env):
        for take, restore in _METHODS:
            if _takes(layer, take, 0) and _takes(layer, restore, 1):
                return _by_methods(layer, take, restore)
    inner = env.unwrapped
    if any(kind.__name__ == "MujocoEnv" for kind in type(inner).__mro__) and hasattr(inner, "data"):
        return _by_mujoco(inner)
    return None


def _takes(layer: Any, method: str, count: int) -> bool:
    """MuJoCo's `set_state(qpos, qvel)`, for one, is no snapshot."""
    try:
        inspect.signature(getattr(layer, method)).bind(*range(count))
    except (AttributeError, TypeError):
        return False
    except ValueError:  # compiled code need not have a signature
        return True
    return True


def _by_methods(layer: Any, take: str, restore: str) -> Snapshots:
    timers = time_limits(layer)  # beneath it, of which its author seldom thinks

    def save() -> Any:
        return _detached(getattr(layer, take)()), [timer._elapsed_steps for timer in timers]

    def put_back(snapshot: Any) -> None:
        getattr(layer, restore)(_detached(snapshot[0]))
        for timer, steps in zip(timers, snapshot[1], strict=True):
            timer._elapsed_steps = steps

    return Snapshots(f"its {take} and {restore}", layers_of(layer), save, put_back)


def _detached(snapshot: Any) -> Any:
    """The methods may hand out, or keep, the very object that the next step changes."""
    plain = isinstance(snapshot, np.ndarray | dict | list | tuple)
    return copy.deepcopy(snapshot) if plain else snapshot


def _by_mujoco(inner: Any) -> Snapshots:
    import mujoco  # noqa: PLC0415 - it is there if the environment is

    model = inner.model
    data = inner.data
    everything = mujoco.mjtState.mjSTATE_INTEGRATION
    size = mujoco.mj_stateSize(model, everything)
    places = [getattr(data, name) for name in _PLACES]

    def save() -> Any:
        state = np.empty(size)
        mujoco.mj_getState(model, data, state, everything)
        return state, [place.copy() for place in places]

    def put_back(snapshot: Any) -> None:
        mujoco.mj_setState(model, data, snapshot[0], everything)
        for place, saved in zip(places, snapshot[1], strict=True):
            place[:] = saved

    covers = [model, data, getattr(inner, "mujoco_renderer", None)]
    return Snapshots("mj_getState", covers, save, put_back)
