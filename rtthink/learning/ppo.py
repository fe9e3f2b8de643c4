"""PPO (Schulman et al., 2017) for any actor-critic over discrete choices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from rtthink.learning.descent import descend

PolicyAndValue = Callable[[Any, Any], tuple[Array, Array]]
"""Maps weights and a batch of inputs to logits and values."""


class Samples(NamedTuple):
    """Decisions to learn from, [N] or [N, M]. A minibatch holds whole rows."""

    inputs: Any
    choice: Array  # with a further axis, if a decision is of several parts
    log_probability: Array
    advantage: Array
    target: Array  # for the value
    weight: Array | None = None  # false where an episode is padded


def clipped_objective(ratio: Array, advantage: Array, clip: float) -> Array:
    """`min(ratio * A, clip(ratio, 1 - clip, 1 + clip) * A)`."""
    return jnp.minimum(ratio * advantage, jnp.clip(ratio, 1 - clip, 1 + clip) * advantage)


@dataclass(frozen=True)
class Ppo:
    """Several epochs of clipped updates on one batch of samples."""

    apply: PolicyAndValue
    optimiser: optax.GradientTransformation
    epochs: int
    minibatches: int
    clip: float
    entropy: float
    value_weight: float = 0.5
    axis: str | None = None  # of devices that each hold some columns of the samples

    def loss(self, params: Any, samples: Samples) -> tuple[Array, dict[str, Array]]:
        """The loss of a minibatch, and figures for the learning curve."""
        logits, values = self.apply(params, samples.inputs)
        log_policy = jax.nn.log_softmax(logits)
        chosen = jnp.take_along_axis(log_policy, samples.choice[..., None], axis=-1)[..., 0]
        entropy = -jnp.sum(jnp.exp(log_policy) * log_policy, axis=-1)
        if chosen.ndim > samples.advantage.ndim:
            chosen = chosen.sum(-1)
            entropy = entropy.sum(-1)
        ratio = jnp.exp(chosen - samples.log_probability)
        gain = clipped_objective(ratio, samples.advantage, self.clip).mean(where=samples.weight)
        entropy = entropy.mean(where=samples.weight)
        value_loss = jnp.mean((values - samples.target) ** 2, where=samples.weight)
        loss = self.value_weight * value_loss - gain - self.entropy * entropy
        return loss, {"loss": loss, "value_loss": value_loss, "entropy": entropy}

    def update(
        self, params: Any, optimiser_state: Any, samples: Samples, key: Array
    ) -> tuple[Any, Any, dict[str, Array]]:
        """New weights and optimiser state, and mean figures."""
        centred = samples.advantage - self._shared(samples.advantage.mean(where=samples.weight))
        spread = jnp.sqrt(self._shared(jnp.mean(centred**2, where=samples.weight)))
        samples = samples._replace(advantage=centred / (spread + 1e-8))
        count = len(samples.choice)
        size = count // self.minibatches

        def loss(params: Any, rows: Array) -> tuple[Array, dict[str, Array]]:
            return self.loss(params, jax.tree.map(lambda leaf: leaf[rows], samples))

        orders = jax.vmap(lambda key: jax.random.permutation(key, count))(
            jax.random.split(key, self.epochs)
        )
        minibatches = orders[:, : size * self.minibatches].reshape(-1, size)
        return descend(loss, self.optimiser, params, optimiser_state, minibatches, self.axis)

    def _shared(self, means: Any) -> Any:
        return means if self.axis is None else jax.lax.pmean(means, self.axis)
