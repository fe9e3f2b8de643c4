"""Any gymnax environment. One with real-valued actions is played as a Gymnasium world."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import gymnasium
import gymnax
import jax
import jax.numpy as jnp
import numpy as np
from gymnax.environments import spaces
from jax import Array

from rtthink.envs.features import cast_like
from rtthink.errors import unknown
from rtthink.games.protocol import Game
from rtthink.runtime.compiling import jit
from rtthink.runtime.named_code import as_spelt


class GymnaxState(NamedTuple):
    """gymnax gives its observation beside the state, and takes a key at each step."""

    stock: Any
    observation: Array
    over: Array
    frame: Array
    key: Array


def make_stock(name: str, keywords: Mapping[str, Any]) -> Any:
    """The environment of that name and its parameters. A keyword may be for either."""
    known = {key.lower(): key for key in gymnax.registered_envs}
    if name.lower() not in known:
        raise unknown("gymnax game", name, known.values(), listed=1000)
    usual, params = gymnax.make(known[name.lower()])
    for_maker = list(inspect.signature(type(usual)).parameters)
    given = as_spelt(keywords, names := [*for_maker, *vars(params)])
    for key in given.keys() - set(names):
        raise unknown(
            "setting", f"game.{key}", [f"game.{setting}" for setting in (*names, "max_frames")]
        )
    stock, params = gymnax.make(
        known[name.lower()], **{key: given.pop(key) for key in for_maker if key in given}
    )
    return stock, params.replace(**given)


def has_numbered_actions(made: Any) -> bool:
    """Whether it can be a `Game`."""
    stock, params = _with_params(made)
    return isinstance(stock.action_space(params), spaces.Discrete)


class GymnaxGame(Game):
    """The network sees gymnax's own observation."""

    def __init__(self, made: Any, name: str) -> None:
        self._stock, self._params = _with_params(made)
        self.name = name
        self.max_frames = int(self._params.max_steps_in_episode)
        self.num_actions = int(self._stock.action_space(self._params).n)

    def reset(self, key: Array) -> GymnaxState:
        observation, stock = self._stock.reset_env(key, self._limited_params())
        own_key = jax.random.fold_in(key, 2**20)
        state = GymnaxState(stock, observation, jnp.bool_(False), jnp.int32(0), own_key)
        # Its first state may hold integers where later ones hold floats.
        fixed: GymnaxState = cast_like(state, jax.eval_shape(self._step, state, jnp.int32(0))[0])
        return fixed

    def step(self, state: GymnaxState, action: Array) -> tuple[GymnaxState, Array]:
        after, reward = self._step(state, action)
        return cast_like(after, state), reward

    def legal(self, state: GymnaxState) -> Array:
        return jnp.ones(self.num_actions, bool)

    def terminal(self, state: GymnaxState) -> Array:
        return state.over

    def truncated(self, state: GymnaxState) -> Array:
        return state.frame >= self.max_frames  # before its 1.0, gymnax reports that as a death

    def observe(self, state: GymnaxState) -> Array:
        return jnp.atleast_1d(state.observation).astype(jnp.float32)

    def redraw(self, state: GymnaxState, key: Array) -> GymnaxState:
        return state._replace(key=key)

    def _limited_params(self) -> Any:
        return self._params.replace(max_steps_in_episode=self.max_frames)

    def _step(self, state: GymnaxState, action: Array) -> tuple[GymnaxState, Array]:
        key, draw = jax.random.split(state.key)
        observation, stock, reward, over, _ = self._stock.step_env(
            draw, state.stock, action, self._limited_params()
        )
        after = GymnaxState(stock, observation, jnp.reshape(over, ()), state.frame + 1, key)
        return after, jnp.float32(reward).sum()


class _Stepped(gymnasium.Env[Any, Any]):
    """gymnax's own wrapper resets by itself, and so hides an episode's last observation."""

    def __init__(self, stock: Any, params: Any) -> None:
        self._limit = params.max_steps_in_episode
        self._reset = jit(lambda key: stock.reset_env(key, params))
        self._step = jit(lambda *given: stock.step_env(*given, params))
        shape = jax.eval_shape(self._reset, np.zeros(2, np.uint32))[0].shape
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, shape)
        box = stock.action_space(params)
        low, high = (np.full(box.shape, bound, np.float32) for bound in (box.low, box.high))
        self.action_space = gymnasium.spaces.Box(low, high)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observation, self._state = self._reset(np.array([0, seed], np.uint32))
        return np.asarray(observation), {}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        key = self.np_random.integers(0, 2**32, 2, np.uint32)
        observation, self._state, reward, over, _ = self._step(key, self._state, action)
        died = bool(over) and int(self._state.time) < self._limit
        return np.asarray(observation), np.asarray(reward), died, False, {}

    def get_state(self) -> Any:
        return self._state

    def set_state(self, state: Any) -> None:
        self._state = state


def as_gymnasium(make: Callable[[], Any], max_frames: int | None) -> Any:
    """What `make` gives, as a Gymnasium environment."""
    stock, params = _with_params(make())
    limit = max_frames or int(params.max_steps_in_episode)
    env = _Stepped(stock, params.replace(max_steps_in_episode=limit))
    return gymnasium.wrappers.TimeLimit(env, limit)


def _with_params(made: Any) -> tuple[Any, Any]:
    return made if isinstance(made, tuple) else (made, made.default_params)
