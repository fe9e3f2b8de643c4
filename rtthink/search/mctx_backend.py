"""The same searches run by mctx: the reference for tests, and the baseline for `bench`.

mctx has no terminal nodes and masks only at the root, so here a finished game has discount zero
and an illegal action has a prior of zero. It compiles once for each budget.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

from rtthink.search.gumbel import Gumbel
from rtthink.search.puct import Puct
from rtthink.search.scoring import best_legal
from rtthink.search.types import Node, Result, Transition


def mctx_search(
    root: Node,
    transition: Transition,
    rule: Gumbel | Puct,
    simulations: int,
    key: Array | None = None,
    max_depth: int | None = None,
) -> Result:
    """Search every lane with `simulations`, at least one. A `key` turns on exploration noise."""

    def recurrent(_: Any, __: Array, action: Array, state: Any) -> tuple[Any, Any]:
        edge, child = transition(state, action)
        output = mctx.RecurrentFnOutput(
            reward=edge.reward,
            discount=jnp.where(edge.terminal, 0.0, edge.discount),
            prior_logits=jnp.where(child.legal, child.logits, -1e9),
            value=child.value,
        )
        return output, child.state

    explore = key is not None
    if isinstance(rule, Gumbel):
        policy = partial(
            mctx.gumbel_muzero_policy,
            qtransform=partial(
                mctx.qtransform_completed_by_mix_value,
                value_scale=rule.value_scale,
                maxvisit_init=rule.visit_offset,
                rescale_values=rule.rescale,
            ),
            max_num_considered_actions=rule.candidates,
            gumbel_scale=float(explore),
        )
    else:
        policy = partial(
            mctx.muzero_policy,
            qtransform=mctx.qtransform_by_parent_and_siblings if rule.rescale else _plain_q,
            dirichlet_fraction=rule.dirichlet_fraction * explore,
            dirichlet_alpha=rule.dirichlet_alpha,
            pb_c_init=rule.exploration,
            pb_c_base=rule.exploration_base,
        )
    output = policy(
        None,
        jax.random.PRNGKey(0) if key is None else key,
        mctx.RootFnOutput(prior_logits=root.logits, value=root.value, embedding=root.state),
        recurrent,
        simulations,
        invalid_actions=~root.legal,
        max_depth=max_depth,
    )
    summary = output.search_tree.summary()
    visits = summary.visit_counts
    q = jnp.where(visits > 0, summary.qvalues, 0.0)
    weights = jnp.where(visits > 0, output.action_weights, 0.0)
    most_visited = best_legal(q, visits == visits.max(-1, keepdims=True))
    return Result(
        action=output.action if isinstance(rule, Gumbel) else most_visited,
        policy=output.action_weights,
        value=jnp.sum(weights * q, axis=-1) / jnp.maximum(weights.sum(-1), 1e-30),
        visits=visits.astype(jnp.int32),
        q=q,
        depths=jnp.zeros((len(q), simulations), jnp.int32),  # mctx does not record them
        costs=jnp.ones((len(q), simulations)),
        notes=jnp.zeros((len(q), simulations)),
    )


def _plain_q(tree: Any, node: Array) -> Array:
    return jnp.where(tree.children_visits[node] > 0, tree.qvalues(node), tree.node_values[node])
