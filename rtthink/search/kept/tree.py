"""Planting, growing, reading and pruning kept trees, for a batch of B games.

All games' nodes share two tables, of C rows for each game. A round of growth goes down from the
roots to the likeliest untried edges, evaluates them in one call, and climbs back. Row 0 stands for
"no node", and takes the writes of idle walkers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.runtime.scatter import put
from rtthink.search.kept.packing import pack, unpack
from rtthink.search.kept.rule import NEVER, PARENT, SCALARS, BestFirst, NodeRow, Summary
from rtthink.search.scoring import best_legal, pick
from rtthink.search.types import Node, Transition

MAX_NODES = 2**24  # in a batch: ids are stored as float32
_FEWEST_ROUNDS = 2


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


_Growing = tuple[KeptTree, Array]  # with the trees that want another round
_Extending = tuple[Array, KeptTree, Array, Array, Array, Array]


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
    is_open = (_row(tree, heir).log_prior > NEVER).any(-1)
    return unpack(_get(tree.states, heir), tree.like), (heir > 0) & is_open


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
        lambda above: _get(above.ravel(), above),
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
        able = (tree.spent < goal) & can_grow(tree) & (_affordable(tree, rule, budget) > 0)
        return able if wanted is None else able & wanted(tree)

    def stage(start: _Growing, until: Array | int, leaves: int, stride: int) -> _Growing:
        def active(growing: _Growing) -> Array:
            return growing[1] & (growing[0].spent < until)

        def one_round(growing: _Growing) -> _Growing:
            nodes, actions = _likeliest_edges(growing[0], active(growing), leaves)
            edges = nodes * (jnp.arange(leaves) < widest), actions
            tree, tips = _extend(growing[0], transition, rule, edges, stride, budget)
            tree = tree._replace(rows=_back_up(tree.rows, rule, tips))
            return tree, hungry(tree)

        return jax.lax.while_loop(lambda growing: active(growing).any(), one_round, start)

    growing = tree, hungry(tree)
    if not rule.follows_lines:
        growing = stage(growing, rule.narrow, rule.leaves, 1)
    return stage(growing, goal, rule.wide_leaves, rule.stride)[0]


def can_grow(tree: KeptTree) -> Array:
    """Whether each tree has both room and an untried edge."""
    return (tree.root > 0) & (tree.room > 0) & (_row(tree, tree.root).summary.promise > NEVER)


def top_rows(tree: KeptTree) -> tuple[NodeRow, NodeRow]:
    """The roots [B], and their children [B, A], which mean nothing where untried."""
    row = _row(tree, tree.root)
    return row, _row(tree, row.child)


def root_state(tree: KeptTree) -> Any:
    """The state at each root."""
    return unpack(_get(tree.states, tree.root), tree.like)


def read_tree(tree: KeptTree, rule: BestFirst) -> Reading:
    """The move to play, and the figures behind it."""
    row, children = top_rows(tree)
    q, sizes = rule.action_values(row, children.summary)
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
        child = jnp.where(node > 0, pick(_row(tree, node).child, action), 0)
        return child, (
            jnp.where(child > 0, action, -1),
            unpack(_get(tree.states, child), tree.like),
        )

    line = jax.lax.scan(follow, tree.root, length=length)[1]
    actions, states = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), line)
    return actions, states


def below(tree: KeptTree, action: Array) -> KeptTree:
    """The same trees, seen from the child by `action`; one without that child cannot grow."""
    return tree._replace(root=pick(_row(tree, tree.root).child, action))


def _likeliest_edges(tree: KeptTree, active: Array, count: int) -> tuple[Array, Array]:
    """Each tree's best untried edges, as nodes and actions [B, count]. Node 0 marks a gap.

    A walker knows the best that lies below each action, so keeping the best `count` of all their
    actions at every level is exact. One that has arrived stands still.
    """
    actions = _row(tree, tree.root).child.shape[-1]
    lanes = jnp.arange(len(active))[:, None]

    def descend(walkers: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        node, reach, settled = walkers
        row = _row(tree, node)
        choice = (settled[..., None] < 0) | (settled[..., None] == jnp.arange(actions))
        promise = jnp.where(choice, reach[..., None] + row.promise, NEVER)
        best, index = jax.lax.top_k(promise.reshape(len(node), -1), count)
        edge = lanes * count * actions + index
        live = best > NEVER
        child, interest = (_get(field.ravel(), edge) for field in (row.child, row.log_interest))
        node, reach = (_get(field.ravel(), jax.lax.div(edge, actions)) for field in (node, reach))
        onward = live & (child > 0)
        return (
            jnp.where(onward, child, live * node),
            jnp.where(live, reach + onward * interest, NEVER),
            jnp.where(onward, -1, jax.lax.rem(index, actions)),
        )

    first = active[:, None] & (jnp.arange(count) == 0)
    start = first * tree.root[:, None], jnp.where(first, 0.0, NEVER), jnp.full(first.shape, -1)
    node, _, action = jax.lax.while_loop(lambda walkers: jnp.any(walkers[2] < 0), descend, start)
    return node, action


def _extend(
    tree: KeptTree,
    transition: Transition,
    rule: BestFirst,
    edges: tuple[Array, Array],
    stride: int,
    budget: Array | int,
) -> tuple[KeptTree, Array]:
    """Open the edges, and follow the prior on from each. Gives the last node of each line."""
    count, width = edges[0].shape
    before = jnp.arange(width)[:, None] >= jnp.arange(width)

    def goes_on(carry: _Extending) -> Array:
        depth, tree, _, _, going, _ = carry
        affords = _affordable(tree, rule, budget) > 0
        return (depth < stride) & jnp.any(going.reshape(count, width) & affords[:, None])

    def level(carry: _Extending) -> _Extending:
        depth, tree, parent, action, going, packed = carry
        rank = jnp.sum(going.reshape(count, 1, width) & before, -1)
        afforded = rank <= _affordable(tree, rule, budget)[:, None]
        going &= afforded.ravel()
        new = (
            going
            * jnp.take_along_axis(tree.free, tree.room[:, None] + 1 - rank, 1, mode="clip").ravel()
        )
        edge, node = transition(unpack(packed, tree.like), action)
        shut = edge.terminal | ~node.legal.any(-1)
        row = rule.leaf(node, parent, edge.reward, ~edge.terminal * edge.discount, shut)
        # An idle walker steps a blank state, of which a game may make NaN.
        rows = put(tree.rows, new, jnp.where(going[:, None], row.packed(), 0.0))
        link = going * parent, SCALARS + node.legal.shape[-1] + action
        packed = pack(jax.tree.map(lambda old, new: new.astype(old.dtype), tree.like, node.state))
        made = going.reshape(count, width).sum(-1)
        tree = tree._replace(
            rows=put(rows, link, new.astype(rows.dtype)),
            states=put(tree.states, new, packed),
            room=tree.room - made,
            spent=tree.spent + made * rule.outcomes,
        )
        following = best_legal(node.logits, node.legal)
        return depth + 1, tree, jnp.where(going, new, parent), following, going & ~shut, packed

    parent, action = (field.ravel() for field in edges)
    start = jnp.int32(0), tree, parent, action, parent > 0, _get(tree.states, parent)
    _, tree, tips, *_ = jax.lax.while_loop(goes_on, level, start)
    return tree, tips


def _affordable(tree: KeptTree, rule: BestFirst, budget: Array | int) -> Array:
    """The nodes that each tree has both room and evaluations for."""
    return jnp.minimum(tree.room, (budget - tree.spent) // rule.outcomes)


def _back_up(rows: Array, rule: BestFirst, nodes: Array) -> Array:
    """Refresh these nodes and their ancestors. Where paths meet, the last to pass has it right."""

    def climb(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rows, nodes, fresh = carry
        rows = put(rows, nodes, fresh)
        nodes = (nodes > 0) * fresh[:, PARENT].astype(int)
        return rows, nodes, refreshed(rows, nodes)

    def refreshed(rows: Array, nodes: Array) -> Array:
        row = NodeRow.of(_get(rows, nodes))
        return rule.refreshed(row, Summary.at(rows, row.child)).packed()

    start = rows, nodes, refreshed(rows, nodes)
    return jax.lax.while_loop(lambda carry: carry[1].any(), climb, start)[0]


def _row(tree: KeptTree, node: Array) -> NodeRow:
    return NodeRow.of(_get(tree.rows, node))


def _get(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds")
