"""Any jumanji environment with one agent and discrete actions."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jumanji
import numpy as np
from jax import Array
from jumanji import specs

from rtthink.envs.features import cast_like, flat_features
from rtthink.errors import InputError, unknown
from rtthink.games.protocol import Game

_USUAL_FRAMES = 1000
_NO_LIMIT = 2**30
_HIDDEN = {"Minesweeper": "where the mines are"}


class JumanjiState(NamedTuple):
    """jumanji gives its observation beside the state, and only as it steps."""

    stock: Any
    observation: Any
    over: Array


def make_stock(name: str, keywords: Mapping[str, Any]) -> Any:
    """The registered environment of that name, in any letter case."""
    known = {key.lower(): key for key in jumanji.registered_environments()}
    if name.lower() not in known:
        raise unknown("jumanji game", name, known.values())
    return jumanji.make(known[name.lower()], **keywords)


class JumanjiGame(Game):
    """An action of several parts is numbered in row-major order."""

    def __init__(self, stock: Any, name: str) -> None:
        self._stock = stock
        self.name = name
        actions = stock.action_spec
        if hidden := _HIDDEN.get(type(stock).__name__):
            raise InputError(f"{name} is not supported: its state would show a search {hidden}.")
        if not isinstance(actions, specs.DiscreteArray | specs.MultiDiscreteArray):
            raise InputError(f"{name} is not supported: its actions are not one discrete choice.")
        self._parts = tuple(np.ravel(actions.num_values).tolist())
        seen = jax.eval_shape(stock.reset, jax.random.PRNGKey(0))[1].observation
        mask = getattr(seen, "action_mask", None)
        if hasattr(stock, "num_agents") or (mask is not None and mask.shape != self._parts):
            raise InputError(f"{name} is not supported: it has several agents that act at once.")
        self.num_actions = int(np.prod(self._parts, dtype=object))
        self.max_frames = int(getattr(stock, "time_limit", None) or _USUAL_FRAMES)
        if hasattr(stock, "time_limit"):
            # jumanji reports its limit as it does a death. We keep the time, as a truncation.
            self._stock = copy.copy(stock)
            self._stock.time_limit = _NO_LIMIT

    def reset(self, key: Array) -> JumanjiState:
        stock, timestep = self._stock.reset(key)
        state = JumanjiState(stock, timestep.observation, jnp.bool_(False))
        fixed: JumanjiState = cast_like(state, state)
        return fixed

    def step(self, state: JumanjiState, action: Array) -> tuple[JumanjiState, Array]:
        wanted = self._stock.action_spec
        parts = jnp.stack(jnp.unravel_index(action, self._parts)).reshape(wanted.shape)
        stock, timestep = self._stock.step(state.stock, parts.astype(wanted.dtype))
        after = JumanjiState(stock, timestep.observation, timestep.last())
        return cast_like(after, state), jnp.float32(timestep.reward)

    def legal(self, state: JumanjiState) -> Array:
        mask = getattr(state.observation, "action_mask", np.ones(self._parts))
        return jnp.ravel(mask).astype(bool)

    def terminal(self, state: JumanjiState) -> Array:
        return state.over | ~self.legal(state).any()

    def observe(self, state: JumanjiState) -> Array:
        return flat_features(state.observation)

    def redraw(self, state: JumanjiState, key: Array) -> JumanjiState:
        if dataclasses.is_dataclass(type(state.stock)):
            return state._replace(stock=dataclasses.replace(state.stock, key=key))
        return state._replace(stock=state.stock._replace(key=key))
