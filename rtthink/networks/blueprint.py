"""The blueprints' networks."""

import flax.linen as nn
from jax import Array

from rtthink.networks.layers import Dense
from rtthink.networks.trunks import trunk_features
from rtthink.specs.sections import NetworkSpec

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
        trunk = trunk_features(self.spec, observations).summary
        heads = Dense(1 + self.num_actions, _QUIET)(trunk)
        return heads[:, :1] + heads[:, 1:] - heads[:, 1:].mean(-1, keepdims=True)
