"""The gate's network: a choice among options, and a value for PPO."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from rtthink.networks.layers import Dense, Mlp

# The wide inputs pass through a narrow, quiet layer. Options differ by little beside the noise
# in returns, and hundreds of free inputs would mostly learn that noise.
_SUMMARY_WIDTH = 16
_SUMMARY_GAIN = 0.1


class GateInputs(NamedTuple):
    """What a gate sees. Each field is [B, some width]."""

    observation: Array
    trunk: Array  # the planner's features
    value: Array  # the planner's
    time: Array  # the share of the episode's frames that have passed
    preview: Array  # the planner's view of each frame on which a plan could land


class GateNetwork(nn.Module):
    """The critic starts as the planner's value, and learns a correction."""

    widths: tuple[int, ...]
    leaning: tuple[float, ...]  # added to each option's logit

    @nn.compact
    def __call__(self, inputs: GateInputs) -> tuple[Array, Array]:
        wide = jnp.concatenate([inputs.observation, inputs.trunk], axis=-1)

        def head(outputs: int) -> Array:
            summary = jnp.tanh(_SUMMARY_GAIN * Dense(_SUMMARY_WIDTH)(wide))
            narrow = jnp.concatenate([summary, inputs.value, inputs.time, inputs.preview], axis=-1)
            return Dense(outputs, scale=1e-4)(Mlp(self.widths)(narrow))

        logits = jnp.array(self.leaning) + head(len(self.leaning))
        return logits, inputs.value[:, 0] + head(1)[:, 0]
