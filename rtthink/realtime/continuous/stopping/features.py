"""What a stop gate sees of a tree: figures of its top, and the planner's features of its root."""

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.planner.thinking.stopping import TreeView
from rtthink.search.kept.rule import NEVER
from rtthink.search.scoring import pick

TREE_FEATURES = 26
_LEAST_LOG = -20.0
_FINE_VALUE = 0.01  # differences of value are shown in proportion up to this, and then as logs


def log_doubt(log_prior: Array) -> Array:
    """The log of the prior's weight on all but its favourite action."""
    others = jnp.arange(log_prior.shape[-1]) != log_prior.argmax(-1, keepdims=True)
    return jnp.maximum(jax.nn.logsumexp(jnp.where(others, log_prior, NEVER), -1), _LEAST_LOG)


def gate_features(view: TreeView) -> Array:
    """A stop gate's inputs, [B, TREE_FEATURES + the planner's], each of about unit size."""
    row = view.root
    favourite = view.favourite
    q = view.q
    sizes = view.visits
    legal = view.legal
    move = view.policy.argmax(-1)
    others = legal & (jnp.arange(q.shape[-1]) != move[:, None])
    rival = jnp.where(others, view.preference, NEVER).argmax(-1)
    value = pick(q, move)
    tried = pick(sizes, move) > 0
    first_guess = view.first_guess
    logs = [
        log_doubt(row.log_prior),
        pick(row.log_prior, move),
        pick(row.log_prior, rival),
        jnp.where(tried, log_doubt(favourite.log_prior), 0.0),
        pick(row.promise, move),
        jnp.where(others, row.promise, NEVER).max(-1),
        jnp.where(row.child > 0, NEVER, row.log_prior).max(-1),
    ]
    gaps = [
        value - pick(q, rival),
        value - jnp.where(others, q, value[:, None] - 1).max(-1),
        value - row.value,
        tried * (value - pick(first_guess, move)),
        (pick(sizes, rival) > 0) * pick(q - first_guess, rival),
        tried * favourite.reward,
        value - jnp.where(legal, q, value[:, None]).min(-1),
    ]
    counts = [
        pick(sizes, move),
        pick(sizes, rival) * others.any(-1),
        sizes.sum(-1),
        view.evaluations,
        others.sum(-1),
        jnp.sum(others & (sizes == 0), -1),
        tried * jnp.sum(favourite.child > 0, -1),
    ]
    plain = [value, row.value, tried, others.any(-1), view.kept]
    groups = (
        1 - jnp.log1p(-jnp.clip(jnp.stack(logs, -1), _LEAST_LOG, 0)),
        jnp.arcsinh(jnp.stack(gaps, -1) / _FINE_VALUE) / 2,
        jnp.log1p(jnp.stack(counts, -1, dtype=float)) / 2,
        jnp.arcsinh(jnp.stack(plain, -1, dtype=float)),
        jnp.arcsinh(view.features),
    )
    return jnp.concatenate(groups, -1)
