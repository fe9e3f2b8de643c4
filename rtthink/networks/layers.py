"""Dense layers whose result for one game does not depend on the batch size."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

# Below this many rows a CPU sums in another order, and a last-digit difference can change a
# search's action. Padding keeps a game played alone equal to the same game in a batch.
_FEWEST_ROWS = 8


class Dense(nn.Module):
    """A linear layer. `scale` is the variance of its first outputs over that of its inputs."""

    width: int
    scale: float = 2.0

    @nn.compact
    def __call__(self, inputs: Array) -> Array:
        rows = len(inputs)
        initial = nn.initializers.variance_scaling(self.scale, "fan_in", "normal")
        padded = jnp.pad(inputs, ((0, max(_FEWEST_ROWS - rows, 0)), (0, 0)))
        return nn.Dense(self.width, kernel_init=initial, name="linear")(padded)[:rows]


class Mlp(nn.Module):
    """Rectified dense layers."""

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, inputs: Array) -> Array:
        for width in self.widths:
            inputs = nn.relu(Dense(width)(inputs))
        return inputs
