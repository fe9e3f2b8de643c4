"""AlphaZero's PUCT rule."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from rtthink.search.scoring import best_legal
from rtthink.search.types import Rule, Statistics


@dataclass(frozen=True)
class Puct(Rule):
    """Scores `q + c * prior * sqrt(N) / (1 + n)`, where c grows slowly from `exploration`."""

    exploration: float = 1.25
    exploration_base: float = 19652.0
    dirichlet_alpha: float = 0.3
    dirichlet_fraction: float = 0.25
    # Stretch q to [0, 1] among siblings, with unknown actions at zero, as MuZero does.
    # Otherwise q is used as it is, and an unknown action is worth its parent's mean.
    rescale: bool = False

    def draw_noise(self, key: Array, legal: Array) -> Array:
        draws = _log_gamma(key, self.dirichlet_alpha, legal.shape)
        return jax.nn.softmax(jnp.where(legal, draws, -1e30))

    def root_prior(self, prior: Array, noise: Array) -> Array:
        share = self.dirichlet_fraction * noise.sum(-1, keepdims=True)
        mixed = (1 - share) * prior + self.dirichlet_fraction * noise
        return jnp.where(prior > 0, jnp.maximum(mixed, 1e-30), 0.0)

    def scores(self, node: Statistics) -> Array:
        visits = 1 + node.visits.sum(-1, keepdims=True)
        mean = _mean_value(node)[:, None]
        q = jnp.where(node.known, node.q, mean)
        if self.rescale:
            low = jnp.minimum(mean, q.min(-1, keepdims=True))
            high = jnp.maximum(mean, q.max(-1, keepdims=True))
            q = jnp.where(node.known, q - low, 0.0) / jnp.maximum(high - low, 1e-8)
        growth = jnp.log((visits + self.exploration_base + 1) / self.exploration_base)
        return q + jnp.sqrt(visits) * (self.exploration + growth) * node.prior / (1 + node.visits)

    def conclude(self, root: Statistics, noise: Array) -> tuple[Array, Array, Array]:
        total = root.visits.sum(-1, keepdims=True)
        policy = jnp.where(total > 0, root.visits / jnp.maximum(total, 1), root.prior)
        # Small budgets leave many ties in visits; the better value breaks them.
        favourites = policy == policy.max(-1, keepdims=True)
        return best_legal(root.q, favourites & (root.prior > 0)), policy, _mean_value(root)


@dataclass(frozen=True)
class TemperedPuct(Puct):
    """Equation 8 of Fickinger et al. (2021): `q + c * prior ** beta * sqrt(N) / (1 + n)`."""

    prior_power: float = 0.1

    def scores(self, node: Statistics) -> Array:
        q = jnp.where(node.known, node.q, _mean_value(node)[:, None])
        if self.rescale:
            low = q.min(-1, keepdims=True)
            q = (q - low) / jnp.maximum(q.max(-1, keepdims=True) - low, 1e-8)
        # A node's first choice follows the prior, as it would for any tiny N.
        visits = jnp.maximum(node.visits.sum(-1, keepdims=True), 1)
        weight = self.exploration * node.prior**self.prior_power
        return q + weight * jnp.sqrt(visits) / (1 + node.visits)


def _mean_value(node: Statistics) -> Array:
    return (node.value + jnp.sum(node.visits * node.q, axis=-1)) / (1 + node.visits.sum(-1))


def _log_gamma(key: Array, alpha: float, shape: tuple[int, ...]) -> Array:
    """Logs of Gamma(alpha) draws, by Marsaglia and Tsang's method on `alpha + 1`.

    JAX's sampler loops until every draw is accepted, which is slow to compile and to batch. Here
    each draw has three tries, and all three fail less than once in 8,000.
    """
    uniform = jax.random.uniform(key, (7, *shape), minval=1e-7, maxval=1 - 1e-7)
    normal = ndtri(uniform[:3])
    scale = alpha + 2 / 3
    cube = jnp.maximum(1 + normal / (3 * scale**0.5), 1e-6) ** 3
    accepted = jnp.log(uniform[3:6]) < normal**2 / 2 + scale * (1 - cube + jnp.log(cube))
    draw = jnp.where(accepted[0], cube[0], jnp.where(accepted[1], cube[1], cube[2]))
    return jnp.log(scale * draw) + jnp.log(uniform[6]) / alpha
