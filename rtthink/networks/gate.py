"""The networks of a committed gate: one that learns by PPO, and one that learns regrets."""

from typing import Any, NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.networks.layers import Dense, Mlp

# The wide inputs pass through a narrow, quiet layer. Options differ by little beside the noise
# in returns, and hundreds of free inputs would mostly learn that noise.
_SUMMARY_WIDTH = 16
_SUMMARY_GAIN = 0.1
_FIRST_LOG_REGRET = -5.0
_DECISIVENESS = 8.0  # in training, an option that is 10% worse is taken half as often


class GateInputs(NamedTuple):
    """What a gate sees. Each field is [B, some width]."""

    observation: Any  # None for a gate that learns regrets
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


class RegretNetwork(nn.Module):
    """A gate's network, which predicts each option's regret and favours the one that loses least
    for each frame.

    Each network evaluation counts as a further regret of `price`, which the learner sets.
    """

    widths: tuple[int, ...]
    frames: tuple[int, ...]  # of each option
    evaluations: tuple[int, ...]

    def setup(self) -> None:
        self.summary = Dense(_SUMMARY_WIDTH, scale=0.1)
        self.body = Mlp(self.widths)
        self.head = Dense(len(self.frames), scale=1e-2)
        self.price = self.param("price", nn.initializers.zeros, ())

    def __call__(self, inputs: GateInputs) -> tuple[Array, Array]:
        """Logits; and the most regret for a frame that any option has."""
        regrets = jnp.exp(self.log_regrets(inputs))
        logits = -_DECISIVENESS * jnp.log(self.losses(regrets, self.price) + 1e-12)
        return logits, (regrets / np.array(self.frames)).max(-1)

    def log_regrets(self, inputs: GateInputs) -> Array:
        """The log of each option's mean regret over all its frames, in scaled reward."""
        summary = jnp.tanh(self.summary(inputs.trunk))
        narrow = jnp.concatenate([summary, inputs.value, inputs.time, inputs.preview], axis=-1)
        return _FIRST_LOG_REGRET + self.head(self.body(narrow))

    @nn.nowrap
    def losses(self, regrets: Any, price: Any) -> Any:
        """Each option's regret and price, for one frame."""
        return (regrets + price * np.array(self.evaluations)) / np.array(self.frames)
