"""The recurrent network of a gate that manages a clock."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax import Array

from rtthink.networks.layers import Dense, Mlp

# As in the one-player gate, the wide inputs pass through a narrow, quiet layer.
_SUMMARY_WIDTH = 8
_SUMMARY_GAIN = 0.02
_SPREAD = 0.8  # of an untrained gate's choices, in options
_SURE = 6.0  # log-odds
SEARCH_FEATURES = 8


class ClockInputs(NamedTuple):
    """What the gate sees at a move. Each field is [B] or [B, some width]."""

    observation: Array
    trunk: Array  # the planner's features
    value: Array  # the planner's
    doubt: Array  # of the planner's policy and value
    clocks: Array  # both clocks, the move number, and the value that the last search found
    even: Array  # where an even spend of the clock falls among the options
    affordable: Array  # bool, for each option


class ClockGateNetwork(nn.Module):
    """Dense layers, then a GRU of the last width.

    It starts by spending evenly, and its critic starts as the planner's value.
    """

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, memory: Array, inputs: ClockInputs) -> tuple[Array, tuple[Array, Array]]:
        wide = jnp.concatenate([inputs.observation, inputs.trunk], axis=-1)
        summary = jnp.tanh(_SUMMARY_GAIN * Dense(_SUMMARY_WIDTH)(wide))
        narrow = jnp.hstack([summary, 2 * inputs.value[:, None], inputs.doubt, inputs.clocks])
        seen = Mlp(self.widths[:-1])(narrow)
        memory, _ = nn.GRUCell(self.widths[-1])(memory, seen)
        options = jnp.arange(inputs.affordable.shape[-1])
        heads = Dense(len(options) + 2, scale=1e-4)(jnp.hstack([narrow, seen, memory]))
        # One output moves the whole choice dearer or cheaper, which is most of what is to learn.
        centre = inputs.even + heads[:, -2]
        logits = heads[:, :-2] - 0.5 * ((options - centre[:, None]) / _SPREAD) ** 2
        return memory, (jnp.where(inputs.affordable, logits, -1e9), inputs.value + heads[:, -1])

    @nn.nowrap
    def over_games(self, params: Any, inputs: ClockInputs) -> tuple[Array, Array]:
        """The logits and values of whole games, [games, moves, ...], each from a blank memory."""

        def move(memory: Array, now: ClockInputs) -> Any:
            return self.apply(params, memory, now)

        by_move = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), inputs)
        blank = jnp.zeros((len(inputs.value), self.widths[-1]))
        logits, values = jax.lax.scan(move, blank, by_move)[1]
        return logits.swapaxes(0, 1), values.T


class SecondThoughts(nn.Module):
    """The log-odds of stopping after each option's search but the last's, as [B, options - 1].

    They start as those of the gate's first choice, and shift with what the search found.
    """

    width: int

    @nn.compact
    def __call__(self, inputs: ClockInputs, logits: Array, features: Array) -> Array:
        dearer = jax.lax.cumlogsumexp(logits, axis=1, reverse=True)
        odds = _SURE * jnp.tanh((logits[:, :-1] - dearer[:, 1:]) / _SURE)
        options = jnp.arange(odds.shape[-1])
        place = jnp.stack([odds / _SURE, options - inputs.even[:, None]], axis=-1)
        per_budget = nn.Dense(self.width)(jnp.concatenate([features, place], axis=-1) / 2)
        shared = Dense(self.width, 0.3)(jnp.hstack([inputs.doubt, inputs.clocks]))
        hidden = per_budget + shared[:, None] + Dense(self.width, 0.3)(jnp.eye(len(options)))
        shift = nn.Dense(1, kernel_init=nn.initializers.zeros)(jnp.tanh(hidden))
        return odds + _SURE * shift[..., 0]
