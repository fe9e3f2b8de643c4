"""Taking the luck out of a kept tree's edges.

A node holds one outcome of its action, and the search goes on from that. But the edge is paid as if
it led to the mean of several, so a lucky draw is no reason to choose it.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.search.outcomes import digest_of
from rtthink.search.types import Edge, Node, Transition


def averaged(follow: Transition, redraw: Callable[[Any, Array], Any], draws: int) -> Transition:
    """`follow`, over that many draws. A node's actions share them, which steadies their gaps."""

    def follow_all(states: Any, action: Array) -> tuple[Edge, Node]:
        count = len(action)
        index = jnp.tile(jnp.arange(draws, dtype=jnp.uint32), count)
        keys = jnp.stack([index, jnp.repeat(digest_of(states), draws)], -1)
        copies, actions = jax.tree.map(lambda leaf: jnp.repeat(leaf, draws, 0), (states, action))
        edges, nodes = follow(redraw(copies, keys), actions)
        worth = edges.reward + jnp.where(edges.terminal, 0.0, edges.discount * nodes.value)
        worth = worth.reshape(count, draws)
        edge, node = jax.tree.map(lambda leaf: leaf[::draws], (edges, nodes))
        return edge._replace(reward=edge.reward + worth.mean(-1) - worth[:, 0]), node

    return follow_all
