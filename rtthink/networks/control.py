"""The networks of a planner that learns from replayed experience."""

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from rtthink.games.picture import Picture
from rtthink.networks.layers import Dense
from rtthink.networks.pictures import PictureDecoder, read_pictures

FIRST, HEAD = "Dense_0", "head"  # the names of each one's first and last layers


class Perceptron(nn.Module):
    """A critic or an actor. Its layers are normalised, which keeps off-policy learning steady."""

    widths: tuple[int, ...]
    outputs: int
    pictures: tuple[Picture, ...] = ()

    @nn.compact
    def __call__(self, inputs: Array) -> tuple[Array, Array]:
        """Its outputs, which begin at zero, and the features that they are read from."""
        inputs, _ = read_pictures(self.pictures, inputs)
        for width in self.widths:
            inputs = nn.relu(nn.RMSNorm()(Dense(width, 1.0)(inputs)))
        return Dense(self.outputs, 0.0, name=HEAD)(inputs), inputs


class Predictor(nn.Module):
    """A model of the world. It is smooth, so that small changes of action have small effects."""

    width: int
    outputs: int
    pictures: tuple[Picture, ...] = ()

    @nn.compact
    def __call__(self, inputs: Array) -> tuple[Array, Array, list[Array]]:
        """As `Perceptron`; and then an output for each feature of each picture."""
        inputs, cells = read_pictures(self.pictures, inputs)
        features = nn.hard_silu(Dense(self.width)(inputs))
        for _ in range(2):
            features += nn.hard_silu(Dense(self.width, 1.0)(features))
        drawn = [
            PictureDecoder(picture)(local, features)
            for picture, local in zip(self.pictures, cells, strict=True)
        ]
        return Dense(self.outputs, 0.0, name=HEAD)(features), features, drawn


class Trust(nn.Module):
    """How much of what a model's step says is borne out, from 0 to 1."""

    @nn.compact
    def __call__(self, features: Array, td_error: Array) -> Array:
        """`features` are the model's, and `td_error` is scaled to about unit size."""
        size = jnp.arcsinh(td_error)[:, None]
        inputs = jnp.concatenate([nn.standardize(features), 3 * size, 3 * jnp.abs(size)], -1)
        return nn.sigmoid(Dense(1, 0.0)(nn.relu(Dense(32, 1.0)(inputs)))[:, 0])
