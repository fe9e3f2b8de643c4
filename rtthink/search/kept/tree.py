"""Planting, growing, reading and pruning kept trees, for a batch of B games."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.runtime.scatter import put
from rtthink.search.kept.packing import pack, unpack
from rtthink.search.kept.rounds import affordable, back_up, extend, likeliest_edges
from rtthink.search.kept.rule import NEVER, PARENT, BestFirst, NodeRow, Summary
from rtthink.search.kept.tables import KeptTree, gather, rows_of
from rtthink.search.scoring import best_legal, pick
from rtthink.search.types import Node, Transition

MAX_NODES = 2**24  # in a batch: ids are stored as float32
_FEWEST_ROUNDS = 2


_Growing = tuple[KeptTree, Array]  # with the trees that want another round


class Reading(NamedTuple):
    """What the trees say of their roots."""

    action: Array  # [B]
    policy: Array  # [B, A]
    value: Array  # [B]
    visits: Array  # [B, A] the nodes below each action
    q: Array  # [B, A] a guess where untried
    promise: Array  # [B] the log-probability of reaching the likeliest untried edge


def plant_tree(root: Node, rule: BestFirst, capacity: int) -> KeptTree:
    """Trees that hold only their roots, with room for `capacity` nodes each, root included."""
    count, actions = root.logits.shape
    if capacity < 1 or count * (capacity + 1) > MAX_NODES:
        raise ValueError(f"A batch of trees holds from 1 to {MAX_NODES:,} nodes.")
    size = count * (capacity + 1)
    zeros = jnp.zeros(count, int)
    states = jnp.zeros((size, pack(root.state).shape[1]), jnp.uint8)
    rows = jnp.zeros((size, rule.columns(actions)))
    free = jnp.zeros((count, capacity + 1), int)
    like = jax.tree.map(jnp.asarray, root.state)
    tree = KeptTree(like, states, rows, zeros, free, zeros, zeros, zeros > 0)
    return keep_subtree(tree, rule, zeros, root, zeros > 0)


def imagined_child(tree: KeptTree, action: Array) -> tuple[Any, Array]:
    """The state that each tree expects after `action`, and whether it could be kept."""
    heir = below(tree, action).root
    is_open = (rows_of(tree, heir).log_prior > NEVER).any(-1)
    return unpack(gather(tree.states, heir), tree.like), (heir > 0) & is_open


def keep_subtree(
    tree: KeptTree, rule: BestFirst, action: Array, root: Node, same: Array | None = None
) -> KeptTree:
    """Move on by `action`, keeping what lies below it. Elsewhere, start again from `root`.

    Args:
        tree: As it stood when the action was chosen.
        rule: That it was grown by.
        action: [B], as played.
        root: The states that this led to, evaluated.
        same: [B], where the subtree still holds. By default `root.foresaw` says, as it does in a
            planner's nodes; and without that, the imagined state must equal the root's.
    """
    expected, possible = imagined_child(tree, action)
    if same is None and root.foresaw is not None:
        same = root.foresaw(expected, root.state)
    kept = possible & ((pack(expected) == pack(root.state)).all(-1) if same is None else same)
    count, capacity = tree.free.shape
    ids = jnp.arange(count * capacity).reshape(count, capacity)
    heir = jnp.where(kept, below(tree, action).root, ids[:, 1])

    # Each node's pointer jumps to its ancestor's, until it has found the heir or run out.
    parents = tree.rows[:, PARENT].astype(int).reshape(count, capacity)
    above = jnp.where(ids == heir[:, None], ids, kept[:, None] * (ids > 0) * parents)
    above = jax.lax.while_loop(
        lambda above: jnp.any((above > 0) & (above != heir[:, None])),
        lambda above: gather(above.ravel(), above),
        above,
    )
    unused = (above == 0) & (jnp.arange(capacity) > 0)
    places = jnp.cumsum(unused, -1)
    free = put(tree.free.ravel(), ids[:, :1] + unused * places, ids).reshape(ids.shape)

    # A row that is freed keeps its parent, which is harmless only if that leads nowhere.
    rows = tree.rows.at[:, PARENT].set(jnp.where(unused | (ids == above), 0, parents).ravel())
    zeros = jnp.zeros(count)
    place = jnp.where(kept, 0, heir)
    rows = put(rows, place, rule.leaf(root, zeros, zeros, zeros + 1, zeros > 0).packed())
    states = put(tree.states, place, pack(root.state))
    return KeptTree(tree.like, states, rows, heir, free, places[:, -1], jnp.int32(~kept), kept)


def grow_tree(
    tree: KeptTree,
    transition: Transition,
    rule: BestFirst,
    budget: Array | int,
    pause: Array | int | None = None,
    wanted: Callable[[KeptTree], Array] | None = None,
) -> KeptTree:
    """Grow each tree until it has `spent` its budget, is full, or has nothing left to try.

    With a `pause`, it stops sooner, at the end of the round that reaches that count. Growing on
    from there gives the tree that one call would have. `wanted` is asked before each round which
    trees should have one.
    """
    goal = budget if pause is None else jnp.minimum(budget, pause)
    # One round would spend a small budget on every action alike, and look no deeper at any.
    widest = jnp.maximum(jnp.asarray(budget) // (_FEWEST_ROUNDS * rule.outcomes), 1)[..., None]

    def hungry(tree: KeptTree) -> Array:
        able = (tree.spent < goal) & can_grow(tree) & (affordable(tree, rule, budget) > 0)
        return able if wanted is None else able & wanted(tree)

    def stage(start: _Growing, until: Array | int, leaves: int, stride: int) -> _Growing:
        def active(growing: _Growing) -> Array:
            return growing[1] & (growing[0].spent < until)

        def one_round(growing: _Growing) -> _Growing:
            nodes, actions = likeliest_edges(growing[0], active(growing), leaves)
            edges = nodes * (jnp.arange(leaves) < widest), actions
            tree, tips = extend(growing[0], transition, rule, edges, stride, budget)
            tree = tree._replace(rows=back_up(tree.rows, rule, tips))
            return tree, hungry(tree)

        return jax.lax.while_loop(lambda growing: active(growing).any(), one_round, start)

    growing = tree, hungry(tree)
    if not rule.follows_lines:
        growing = stage(growing, rule.narrow, rule.leaves, 1)
    return stage(growing, goal, rule.wide_leaves, rule.stride)[0]


def can_grow(tree: KeptTree) -> Array:
    """Whether each tree has both room and an untried edge."""
    return (tree.root > 0) & (tree.room > 0) & (rows_of(tree, tree.root).summary.promise > NEVER)


def top_rows(tree: KeptTree) -> tuple[NodeRow, Summary]:
    """The roots [B], and their children's summaries [B, A], which mean nothing where untried.

    The children's whole rows would take the square of the number of actions.
    """
    row = rows_of(tree, tree.root)
    return row, Summary.at(tree.rows, row.child)


def root_state(tree: KeptTree) -> Any:
    """The state at each root."""
    return unpack(gather(tree.states, tree.root), tree.like)


def read_tree(tree: KeptTree, rule: BestFirst) -> Reading:
    """The move to play, and the figures behind it."""
    row, children = top_rows(tree)
    q, sizes = rule.action_values(row, children)
    policy = rule.policy(row, q)
    action = best_legal(policy, row.log_prior > NEVER)
    value = jnp.sum(policy * q, -1)
    return Reading(action, policy, value, sizes.astype(int), q, row.summary.promise)


def expected_line(tree: KeptTree, rule: BestFirst, length: int) -> tuple[Array, Any]:
    """The actions that each tree expects, [B, length], and the states that they lead to.

    Beyond the end of the line the actions are -1, and the states mean nothing.
    """

    def follow(node: Array, _: None) -> tuple[Array, Any]:
        action = read_tree(tree._replace(root=node), rule).action
        child = jnp.where(node > 0, pick(rows_of(tree, node).child, action), 0)
        return child, (
            jnp.where(child > 0, action, -1),
            unpack(gather(tree.states, child), tree.like),
        )

    line = jax.lax.scan(follow, tree.root, length=length)[1]
    actions, states = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), line)
    return actions, states


def below(tree: KeptTree, action: Array) -> KeptTree:
    """The same trees, seen from the child by `action`; one without that child cannot grow."""
    return tree._replace(root=pick(rows_of(tree, tree.root).child, action))
