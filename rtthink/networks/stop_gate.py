"""The stop gate's network."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from rtthink.networks.layers import Dense, Mlp

_USUAL_LOG_WORTH = -8.0
# Losses are rare, so the many features pass through a narrow, quiet layer.
_SUMMARY_WIDTH = 12
_SUMMARY_GAIN = 0.1


class StopNetwork(nn.Module):
    """From a tree's features, the log of the loss that one more evaluation is expected to avert."""

    widths: tuple[int, ...]
    direct: int  # inputs before the planner's features

    @nn.compact
    def __call__(self, features: Array) -> Array:
        summary = jnp.tanh(_SUMMARY_GAIN * Dense(_SUMMARY_WIDTH)(features[:, self.direct :]))
        hidden = Mlp(self.widths)(jnp.hstack([features[:, : self.direct], summary]))
        return _USUAL_LOG_WORTH + Dense(1, scale=0.01)(hidden)[:, 0]
