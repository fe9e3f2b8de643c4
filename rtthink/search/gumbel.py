"""Gumbel search (Danihelka et al., 2022): sequential halving at the root, policy matching below."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.search.scoring import best_legal
from rtthink.search.types import Rule, Statistics


def halving_visits(simulation: Array, budget: Array, candidates: Array, most: int) -> Array:
    """How often the action due at `simulation` has been visited, for each lane's own schedule.

    Each phase gives every remaining candidate an equal share of `budget / ceil(log2 candidates)`,
    then halves the candidates, down to two. `most` bounds `candidates`.
    """
    candidates = jnp.maximum(candidates, 1)
    phases = jnp.maximum(32 - jax.lax.clz(candidates - 1), 1)
    left = simulation + jnp.zeros_like(candidates)
    visits = jnp.zeros_like(candidates)
    for _ in range(max(most.bit_length() - 1, 0)):
        share = jnp.maximum(jax.lax.div(budget, phases * candidates), 1)
        over = (left >= share * candidates) & (candidates > 2)
        left = jnp.where(over, left - share * candidates, left)
        visits = jnp.where(over, visits + share, visits)
        candidates = jnp.where(over, jnp.maximum(candidates >> 1, 2), candidates)
    return visits + jax.lax.div(left, candidates)


@dataclass(frozen=True)
class Gumbel(Rule):
    """Values enter the logits as `(visit_offset + max visits) * value_scale * q`."""

    candidates: int = 16
    value_scale: float = 0.1
    visit_offset: float = 50.0
    # Stretching q to [0, 1] turns a negligible gap into a near-certain policy, so it is off.
    rescale: bool = False
    # Where one unlucky draw would condemn an action, a node of `n` visits gives about
    # `second_chances * sqrt(n)` of them out by the prior.
    second_chances: float = 0.0

    def draw_noise(self, key: Array, legal: Array) -> Array:
        return jax.random.gumbel(key, legal.shape)

    def root_scores(
        self, root: Statistics, noise: Array, simulation: Array, budget: Array
    ) -> Array:
        most = min(self.candidates, root.prior.shape[-1])
        candidates = jnp.minimum(jnp.sum(root.prior > 0, axis=-1), most)
        due = halving_visits(simulation, budget.astype(jnp.int32), candidates, most)
        return self._ranked(root, noise, due[:, None])

    def scores(self, node: Statistics) -> Array:
        policy = self._policy(node)
        total = 1 + node.visits.sum(-1, keepdims=True)
        if self.second_chances:
            policy += jnp.minimum(self.second_chances / jnp.sqrt(total), 1) * (node.prior - policy)
        return policy - node.visits / total

    def conclude(self, root: Statistics, noise: Array) -> tuple[Array, Array, Array]:
        finalists = self._ranked(root, noise, root.visits.max(-1, keepdims=True))
        policy = self._policy(root)
        value = jnp.sum(policy * _completed_q(root), axis=-1)
        return best_legal(finalists, root.prior > 0), policy, value

    def _ranked(self, root: Statistics, noise: Array, visits: Array) -> Array:
        score = noise + jnp.log(root.prior) + self._bonus(root)
        return jnp.where(root.visits == visits, score, -1e30)

    def _bonus(self, node: Statistics) -> Array:
        q = _completed_q(node)
        if self.rescale:
            low = q.min(-1, keepdims=True)
            q = (q - low) / jnp.maximum(q.max(-1, keepdims=True) - low, 1e-8)
        return (self.visit_offset + node.visits.max(-1, keepdims=True)) * self.value_scale * q

    def _policy(self, node: Statistics) -> Array:
        bonus = jnp.where(node.prior > 0, self._bonus(node), -1e30)
        weights = node.prior * jnp.exp(bonus - bonus.max(-1, keepdims=True))
        return weights / jnp.maximum(weights.sum(-1, keepdims=True), 1e-35)


def _completed_q(node: Statistics) -> Array:
    """Unknown actions get a mix of the node's value and its known actions' prior-weighted mean."""
    visits = node.visits.sum(-1)
    weight = jnp.where(node.known, node.prior, 0.0)
    mean = jnp.sum(weight * node.q, axis=-1) / jnp.maximum(weight.sum(-1), 1e-35)
    mixed = (node.value + visits * mean) / (visits + 1)
    return jnp.where(node.known, node.q, mixed[:, None])
