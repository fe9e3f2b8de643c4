"""The arrays of a batch of kept trees.

All B games' nodes share two tables, of C rows for each game. Row 0 stands for "no node", and takes
the writes of idle walkers.
"""

from typing import Any, NamedTuple

from jax import Array

from rtthink.search.kept.rule import NodeRow


class KeptTree(NamedTuple):
    """The trees of a batch. It is a pytree, so it passes through `jit`."""

    like: Any  # the state that was planted, for its structure and types
    states: Array  # [B * C, bytes]
    rows: Array  # [B * C, columns]
    root: Array  # [B]
    free: Array  # [B, C] unused rows, at places 1 to `room`
    room: Array  # [B]
    spent: Array  # [B] evaluations since the last move; a new root is one
    kept: Array  # [B] bool: the root was in the tree before that move


def rows_of(tree: KeptTree, nodes: Array) -> NodeRow:
    """The rows of those nodes."""
    return NodeRow.of(gather(tree.rows, nodes))


def gather(table: Array, index: Array) -> Array:
    """`table[index]`, with no check of bounds."""
    return table.at[index].get(mode="promise_in_bounds")
