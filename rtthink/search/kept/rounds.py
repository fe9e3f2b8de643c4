"""One round of a kept tree's growth: down to the likeliest untried edges, through them, and up."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.runtime.scatter import put
from rtthink.search.kept.packing import pack, unpack
from rtthink.search.kept.rule import NEVER, PARENT, SCALARS, BestFirst, NodeRow, Summary
from rtthink.search.kept.tables import KeptTree, gather, rows_of
from rtthink.search.scoring import best_legal
from rtthink.search.types import Edge, Node, Transition


class _Lines(NamedTuple):
    """The ends of the lines that a round is following, [B * width]."""

    tip: Array
    action: Array  # that it takes next
    going: Array
    state: Array  # the tip's, packed


def likeliest_edges(tree: KeptTree, active: Array, count: int) -> tuple[Array, Array]:
    """Each tree's best untried edges, as nodes and actions [B, count]. Node 0 marks a gap.

    A walker knows the best that lies below each action, so keeping the best `count` of all their
    actions at every level is exact. One that has arrived stands still.
    """
    actions = rows_of(tree, tree.root).child.shape[-1]
    lanes = jnp.arange(len(active))[:, None]

    def descend(walkers: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        node, reach, settled = walkers
        row = rows_of(tree, node)
        choice = (settled[..., None] < 0) | (settled[..., None] == jnp.arange(actions))
        promise = jnp.where(choice, reach[..., None] + row.promise, NEVER)
        best, index = jax.lax.top_k(promise.reshape(len(node), -1), count)
        edge = lanes * count * actions + index
        live = best > NEVER
        child, interest = (gather(field.ravel(), edge) for field in (row.child, row.log_interest))
        node, reach = (gather(field.ravel(), jax.lax.div(edge, actions)) for field in (node, reach))
        onward = live & (child > 0)
        return (
            jnp.where(onward, child, live * node),
            jnp.where(live, reach + onward * interest, NEVER),
            jnp.where(onward, -1, jax.lax.rem(index, actions)),
        )

    first = active[:, None] & (jnp.arange(count) == 0)
    start = first * tree.root[:, None], jnp.where(first, 0.0, NEVER), jnp.full(first.shape, -1)
    node, _, action = jax.lax.while_loop(lambda now: jnp.any(now[2] < 0), descend, start)
    return node, action


def extend(
    tree: KeptTree,
    transition: Transition,
    rule: BestFirst,
    edges: tuple[Array, Array],
    stride: int,
    budget: Array | int,
) -> tuple[KeptTree, Array]:
    """Open the edges, and follow the prior on from each. Gives the last node of each line."""

    def goes_on(carry: tuple[Array, KeptTree, _Lines]) -> Array:
        depth, tree, lines = carry
        affords = affordable(tree, rule, budget) > 0
        return (depth < stride) & jnp.any(lines.going.reshape(len(affords), -1) & affords[:, None])

    def level(carry: tuple[Array, KeptTree, _Lines]) -> tuple[Array, KeptTree, _Lines]:
        depth, tree, lines = carry
        edge, node = transition(unpack(lines.state, tree.like), lines.action)
        return depth + 1, *_filed(tree, rule, budget, lines, edge, node)

    parent, action = (field.ravel() for field in edges)
    start = jnp.int32(0), tree, _Lines(parent, action, parent > 0, gather(tree.states, parent))
    _, tree, lines = jax.lax.while_loop(goes_on, level, start)
    return tree, lines.tip


def _filed(
    tree: KeptTree, rule: BestFirst, budget: Array | int, lines: _Lines, edge: Edge, node: Node
) -> tuple[KeptTree, _Lines]:
    """Add the new nodes that each tree affords. Gives the trees, and the lines' ends."""
    wanted = lines.going.reshape(len(tree.root), 1, -1)
    places = jnp.arange(wanted.shape[-1])
    rank = jnp.sum(wanted & (places[:, None] >= places), -1)
    afforded = wanted[:, 0] & (rank <= affordable(tree, rule, budget)[:, None])
    going = afforded.ravel()
    free = jnp.take_along_axis(tree.free, tree.room[:, None] + 1 - rank, 1, mode="clip")
    new = going * free.ravel()
    shut = edge.terminal | ~node.legal.any(-1)
    row = rule.leaf(node, lines.tip, edge.reward, ~edge.terminal * edge.discount, shut)
    # An idle walker steps a blank state, of which a game may make NaN.
    rows = put(tree.rows, new, jnp.where(going[:, None], row.packed(), 0.0))
    link = going * lines.tip, SCALARS + node.legal.shape[-1] + lines.action
    state = pack(jax.tree.map(lambda old, new: new.astype(old.dtype), tree.like, node.state))
    made = afforded.sum(-1)
    tree = tree._replace(
        rows=put(rows, link, new.astype(rows.dtype)),
        states=put(tree.states, new, state),
        room=tree.room - made,
        spent=tree.spent + made * rule.outcomes,
    )
    following = best_legal(node.logits, node.legal)
    return tree, _Lines(jnp.where(going, new, lines.tip), following, going & ~shut, state)


def affordable(tree: KeptTree, rule: BestFirst, budget: Array | int) -> Array:
    """The nodes that each tree has both room and evaluations for."""
    return jnp.minimum(tree.room, (budget - tree.spent) // rule.outcomes)


def back_up(rows: Array, rule: BestFirst, nodes: Array) -> Array:
    """Refresh these nodes and their ancestors. Where paths meet, the last to pass has it right."""

    def climb(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows, nodes, fresh = carry
        rows = put(rows, nodes, fresh)
        nodes = (nodes > 0) * fresh[:, PARENT].astype(int)
        return rows, nodes, refreshed(rows, nodes)

    def refreshed(rows: Array, nodes: Array) -> Array:
        row = NodeRow.of(gather(rows, nodes))
        return rule.refreshed(row, Summary.at(rows, row.child)).packed()

    start = rows, nodes, refreshed(rows, nodes)
    return jax.lax.while_loop(lambda carry: carry[1].any(), climb, start)[0]
