"""The blueprints' networks."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from rtthink.networks.layers import Dense, Mlp
from rtthink.networks.trunks import trunk_features
from rtthink.specs.planners import NetworkSpec

_QUIET = 0.01  # heads start near zero


class ActorCritic(nn.Module):
    """Logits and a value from separate trunks, so that fitting the value leaves the policy be."""

    spec: NetworkSpec
    num_actions: int

    @nn.compact
    def __call__(self, observations: Array) -> tuple[Array, Array]:
        actor, critic = (trunk_features(self.spec, observations).summary for _ in range(2))
        return Dense(self.num_actions, _QUIET)(actor), Dense(1, _QUIET)(critic)[:, 0]


class Duelling(nn.Module):
    """Action values as a state's value plus centred advantages (Wang et al., 2016)."""

    spec: NetworkSpec
    num_actions: int

    @nn.compact
    def __call__(self, observations: Array) -> Array:
        return _action_values(trunk_features(self.spec, observations).summary, self.num_actions)


class PublicLstm(nn.Module):
    """Hu et al. (2021): an LSTM on what both partners see, times an MLP on what the mover sees.

    Its memory is then the same whatever the hands are. A row is an observation, whose last `public`
    features both see, followed by the memory from before it.
    """

    widths: tuple[int, ...]
    num_actions: int
    public: int

    @property
    def memory_size(self) -> int:
        """The LSTM's cells and its outputs."""
        return 2 * self.widths[-1]

    def __call__(self, rows: Array) -> Array:
        return self.advance(rows)[1]

    @nn.compact
    def advance(self, rows: Array) -> tuple[Array, Array]:
        """The next memory, and the action values."""
        width = self.widths[-1]
        seen = rows[:, : -2 * width]
        cell = rows[:, -2 * width : -width]
        output = rows[:, -width:]
        both = jnp.concatenate([Mlp((width,))(seen[:, -self.public :]), output], axis=-1)
        keep, write, news, show = jnp.split(Dense(4 * width, 1.0)(both), 4, axis=-1)
        cell = nn.sigmoid(keep + 1) * cell + nn.sigmoid(write) * jnp.tanh(news)
        output = nn.sigmoid(show) * jnp.tanh(cell)
        values = _action_values(output * Mlp(self.widths)(seen), self.num_actions)
        return jnp.concatenate([cell, output], axis=-1), values

    @nn.nowrap
    def unroll(self, params: Any, rows: Array) -> Array:
        """The values of [B, T] frames running. Only the first memory is read, or a blank one."""
        seen, stored = jnp.split(rows.swapaxes(0, 1), [rows.shape[-1] - self.memory_size], axis=-1)

        def frame(memory: Array, now: tuple[Array, Array]) -> Any:
            row = jnp.concatenate([now[0], now[1] * memory], axis=-1)
            return self.apply(params, row, method="advance")

        values: Array = jax.lax.scan(frame, stored[0], (seen, stored.any(-1, keepdims=True)))[1]
        return values.swapaxes(0, 1)


def _action_values(trunk: Array, count: int) -> Array:
    heads = Dense(1 + count, _QUIET)(trunk)
    return heads[:, :1] + heads[:, 1:] - heads[:, 1:].mean(-1, keepdims=True)
