"""The planner's network: a trunk, a policy head, and a head for state or action values."""

import math
from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import InputError
from rtthink.networks.layers import Dense
from rtthink.networks.trunks import Features, trunk_features
from rtthink.specs.models import ModelVariant
from rtthink.specs.planners import NetworkSpec

_QUIET = 0.01  # heads start near zero


class Prediction(NamedTuple):
    """A batch of outputs. Values are in scaled reward, for the player to move."""

    logits: Array  # [B, A] not yet masked; zero without a policy head
    values: Array  # [B, Q] of the state or of the action asked about, else [B, A, Q]
    features: Array  # [B, F] the trunk's summary, which a gate reads
    ownership: Array | None  # [B, cells] the log-odds that the mover ends up holding each


class PlannerNetwork(nn.Module):
    """A trunk with policy and value heads.

    `bounded` squashes a plain state value into [-1, 1]; others are linear.
    """

    spec: NetworkSpec
    model: ModelVariant
    num_actions: int
    bounded: bool

    @nn.compact
    def __call__(
        self, observations: Array, readout: np.ndarray | None = None, action: Array | None = None
    ) -> Prediction:
        """`readout` [quantiles, Q] gives those mixtures of the quantiles in place of them all."""
        trunk = self._trunk(observations)
        quantiles = self.model.quantiles
        mixing = np.eye(quantiles, dtype=np.float32) if readout is None else readout
        if self.model.action_values:
            logits = self._policy(trunk)
            values = self._action_values(trunk, mixing, action)
        elif all(part is None for part in trunk[1:]):  # one product serves both heads
            heads = Dense(self.num_actions + quantiles, _QUIET)(trunk.summary)
            logits, values = jnp.split(heads, [self.num_actions], axis=-1)
            values = values @ mixing if quantiles > 1 else values
        else:
            logits = self._policy(trunk)
            values = _Quantiles(1)(trunk.summary, mixing)[:, 0]
        squashed = self.bounded and quantiles == 1 and not self.model.action_values
        ownership = self._ownership(trunk, observations) if self.spec.holdings else None
        return Prediction(
            logits, jnp.tanh(values) if squashed else values, trunk.summary, ownership
        )

    def _ownership(self, trunk: Features, observations: Array) -> Array:
        if trunk.board is None:
            cells = math.prod(observations.shape[1:-1])
            return Dense(cells, _QUIET, name="holdings")(trunk.summary)
        kernel = self.param("holdings", nn.initializers.zeros, (len(trunk.board),))
        ownership: Array = (kernel @ trunk.board).reshape(-1, len(observations)).T
        return ownership

    def _trunk(self, observations: Array) -> Features:
        features = trunk_features(self.spec, observations)
        if features.cells is None:
            return features
        count, cells, width = features.cells.shape
        if cells > self.num_actions:
            raise InputError(
                f"A {self.spec.kind} network needs an action for each cell. Choose another."
            )
        if cells < self.num_actions:  # such as a pass
            others = Dense((self.num_actions - cells) * width, 0.5)(features.summary)
            both = [features.cells, others.reshape(count, -1, width)]
            features = features._replace(cells=jnp.concatenate(both, axis=1))
        return features

    def _policy(self, trunk: Features) -> Array:
        if not self.model.policy:
            return jnp.zeros((len(trunk.summary), self.num_actions))
        if trunk.cells is not None:
            rows = trunk.cells.reshape(-1, trunk.cells.shape[-1])
            return Dense(1, _QUIET)(rows).reshape(-1, self.num_actions)
        inputs = trunk.summary if trunk.for_policy is None else trunk.for_policy
        logits = Dense(self.num_actions, _QUIET)(inputs)
        return logits if trunk.planes is None else logits + self._by_place(trunk.planes)

    def _by_place(self, planes: Array) -> Array:
        """A guess that actions are columns, or come cell by cell. A wrong one is learnt away."""
        width, _, columns, count = planes.shape
        places = planes.max(1) if self.num_actions == columns else planes.reshape(width, -1, count)
        each = self.num_actions // places.shape[1]
        kernel = self.param("by_place", nn.initializers.zeros, (width, max(each, 1)))
        logits = jnp.einsum("wpb,wk->bpk", places, kernel)[..., :each].reshape(count, -1)
        return jnp.pad(logits, ((0, 0), (0, self.num_actions - logits.shape[1])))

    def _action_values(self, trunk: Features, mixing: np.ndarray, action: Array | None) -> Array:
        """Duelling: the state's value plus each action's advantage."""
        state = _Quantiles(1)(trunk.summary, mixing)
        lanes = jnp.arange(len(trunk.summary))
        if trunk.cells is None:
            values = state + _Quantiles(self.num_actions)(trunk.summary, mixing)
            return values if action is None else values[lanes, action]
        cells = trunk.cells if action is None else trunk.cells[lanes, action][:, None]
        values = state + _Quantiles(1)(cells, mixing)[:, :, 0]
        return values if action is None else values[:, 0]


class _Quantiles(nn.Module):
    """A linear head, [..., F] to [..., count, Q].

    The mixing is applied to the weights, so that a search never computes single quantiles.
    """

    count: int

    @nn.compact
    def __call__(self, inputs: Array, mixing: np.ndarray) -> Array:
        shape = (self.count, len(mixing))
        kernel = self.param("kernel", nn.initializers.zeros, (inputs.shape[-1], *shape))
        bias = self.param("bias", nn.initializers.zeros, shape)
        return jnp.tensordot(inputs, kernel @ mixing, axes=1) + bias @ mixing
