"""UCT (Kocsis and Szepesvári, 2006): every action once, then the best upper confidence bound."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from rtthink.search.scoring import best_legal, pick
from rtthink.search.types import Rule, Statistics

_UNTRIED = 100.0  # above any bound


@dataclass(frozen=True)
class Uct(Rule):
    """Scores are `q + exploration * sqrt(log N / n)`. The prior only orders the untried actions."""

    exploration: float

    def scores(self, node: Statistics) -> Array:
        total = jnp.maximum(node.visits.sum(-1, keepdims=True), 1)
        bound = node.q + self.exploration * jnp.sqrt(jnp.log(total) / jnp.maximum(node.visits, 1))
        return jnp.where(node.visits > 0, bound, _UNTRIED * (1 + node.prior))

    def conclude(self, root: Statistics, noise: Array) -> tuple[Array, Array, Array]:
        # Value breaks ties in visits.
        action = best_legal(root.visits + root.q / 4, root.prior > 0)
        policy = root.visits / jnp.maximum(root.visits.sum(-1, keepdims=True), 1)
        return action, policy, pick(root.q, action)
