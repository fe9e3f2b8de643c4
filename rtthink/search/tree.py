"""The batched search tree.

Simulation `i` writes node `i` of every lane as one slice. There is no descent: a node's choice
changes only when a backup passes through it, so each edge remembers its *frontier*, the
unexpanded edge that a descent along it would end on. The backup refreshes the frontiers on its
way up, and the root's best edge then names the next expansion. One loop over depth does it all,
and the cost of a level does not depend on the size of the tree.

An edge's id is `node * A + action`. A terminal edge stays its own frontier.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.runtime.lanes import take
from rtthink.runtime.scatter import put
from rtthink.search import outcomes
from rtthink.search.outcomes import Book, Chance
from rtthink.search.scoring import best_legal, legal_prior, pick
from rtthink.search.types import Node, Result, Rule, Statistics, Transition

# Planes of `_Tree.edges`. One array makes a level one scatter and one gather.
_VISITS, _TOTAL, _FRONTIER, _PRIOR = range(4)
# Columns of `_Tree.nodes`.
_PARENT_EDGE, _REWARD, _DISCOUNT, _VALUE, _DEPTH, _COST, _NOTE = range(7)

MAX_EDGES = 2**24  # edge ids are stored as float32
_WORTH_STAGING = 64  # lanes
_WORTH_MORE_STAGES = 4096  # lanes times actions


class _Tree(NamedTuple):
    states: Any  # [N + 1, B, ...]
    nodes: Array  # [N + 1, B, 7]
    edges: Array  # [N + 1, B, 4, A]; row 0 is scratch for lanes whose backup has finished
    root: Array  # [B, 4, A]
    newest: tuple[Any, Array]  # the last node's rows of `states` and `nodes`, not yet filed
    book: Book | None


class _Climbers(NamedTuple):
    lane: Array
    edge_id: Array  # that it is about to visit; one of the root's once it has arrived
    value: Array
    frontier: Array


_Tables = tuple[Array, Book | None]  # those that a backup changes: the edges, and the book
_Climbing = tuple[_Tables, _Climbers]


def tree_search(
    root: Node,
    transition: Transition,
    rule: Rule,
    budget: Array | float,
    capacity: int,
    noise: Array | None = None,
    max_depth: int | None = None,
    chance: Chance | None = None,
) -> Result:
    """Search from `root` until each lane has spent its `budget`.

    `budget` (a scalar or [B]) is data: changing it does not recompile, and zero gives the prior's
    choice. `capacity` is the static limit on simulations. `noise` comes from `rule.draw_noise`.
    With `chance`, an action has several outcomes.
    """
    search = _Search.of(root, transition, rule, budget, capacity, noise)
    search = search._replace(max_depth=max_depth, chance=chance)
    return search.result(search.grown_tree())


def best_line(
    root: Node, transition: Transition, rule: Rule, simulations: int, max_depth: int, length: int
) -> Array:
    """The search's action, and then the most visited below it, [B, length]; -1 beyond the tree."""
    search = _Search.of(root, transition, rule, budget=simulations, capacity=simulations)
    tree = search._replace(max_depth=max_depth).grown_tree()
    found = search.result(tree)
    lane = jnp.arange(len(found.action))
    actions = root.logits.shape[-1]

    def down(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        node, action = carry
        child = 1 + jnp.argmax(tree.nodes[1:, :, _PARENT_EDGE] == node * actions + action, axis=0)
        below = _statistics(_rows(tree.edges, child, lane), found.value, 0.0)
        best = best_legal(below.q, below.visits == below.visits.max(-1, keepdims=True))
        return (child, jnp.where((action >= 0) & below.known.any(-1), best, -1)), action

    line: Array = jax.lax.scan(down, (0 * lane, found.action), length=length)[1].T
    return line


class _Search(NamedTuple):
    """What stays the same through one search."""

    root: Node
    transition: Transition
    rule: Rule
    budgets: Array
    capacity: int
    noise: Array
    max_depth: int | None = None
    chance: Chance | None = None

    @classmethod
    def of(
        cls,
        root: Node,
        transition: Transition,
        rule: Rule,
        budget: Array | float,
        capacity: int,
        noise: Array | None = None,
    ) -> "_Search":
        lanes, actions = root.logits.shape
        if (capacity + 1) * actions > MAX_EDGES:
            raise ValueError(f"A tree holds at most {MAX_EDGES} edges.")
        budgets = jnp.broadcast_to(jnp.asarray(budget, jnp.float32), (lanes,))
        if root.cost is None:
            budgets = jnp.minimum(budgets, capacity)
        noise = jnp.zeros_like(root.logits) if noise is None else noise
        return cls(root, transition, rule, budgets, capacity, noise)

    @property
    def first_visits(self) -> float:
        """An action's own value, where the network gives one, counts as a visit."""
        return 0.0 if self.root.action_values is None else 1.0

    def grown_tree(self) -> _Tree:
        """The tree once every lane has spent its budget."""
        tree = self._bare_tree()
        if self.capacity == 0:
            return tree
        tree, done, _ = jax.lax.while_loop(
            lambda carry: (carry[1] < self.capacity) & jnp.any(carry[2] > 0),
            self._simulate,
            (tree, jnp.int32(0), jnp.where(self.root.legal.any(-1), self.budgets, 0.0)),
        )
        return _filed(tree, done)

    def result(self, tree: _Tree) -> Result:
        top = _statistics(tree.root, self.root.value, self.first_visits)
        action, policy, value = self.rule.conclude(top, self.noise)
        return Result(
            action=action,
            policy=policy,
            value=value,
            visits=top.visits.astype(jnp.int32),
            q=top.q,
            depths=tree.nodes[1:, :, _DEPTH].T.astype(jnp.int32),
            costs=tree.nodes[1:, :, _COST].T,
            notes=tree.nodes[1:, :, _NOTE].T,
        )

    def _bare_tree(self) -> _Tree:
        lanes, actions = self.root.logits.shape
        size = self.capacity + 1
        top_edges = _fresh_edges(self.root, jnp.int32(0))
        prior = self.rule.root_prior(top_edges[:, _PRIOR], self.noise)
        return _Tree(
            states=jax.tree.map(lambda x: jnp.broadcast_to(x, (size, *x.shape)), self.root.state),
            nodes=jnp.zeros((size, lanes, 7)),
            edges=jnp.zeros((size, lanes, 4, actions)),
            root=top_edges.at[:, _PRIOR].set(prior),
            newest=(self.root.state, jnp.zeros((lanes, 7))),
            book=self.chance and outcomes.open_book(self.root.state, self.capacity, actions),
        )

    def _simulate(self, carry: tuple[_Tree, Array, Array]) -> tuple[_Tree, Array, Array]:
        tree, done, budget_left = carry
        tree = _filed(tree, done)
        active = budget_left > 0
        root_action, edge_id = self._select(tree, done)
        tree, leaves = self._expand(tree, edge_id, index=done + 1, active=active)
        tree = self._backward(tree, leaves, root_action, active)
        return tree, done + 1, budget_left - tree.newest[1][:, _COST]

    def _select(self, tree: _Tree, done: Array) -> tuple[Array, Array]:
        """The root's action, and the frontier below it."""
        top = _statistics(tree.root, self.root.value, self.first_visits)
        scores = self.rule.root_scores(top, self.noise, done, self.budgets)
        action = best_legal(scores, top.prior > 0)
        return action, pick(tree.root[:, _FRONTIER], action).astype(jnp.int32)

    def _expand(
        self, tree: _Tree, edge_id: Array, index: Array, active: Array
    ) -> tuple[_Tree, _Climbers]:
        """Follow that edge to node `index`; gives what is to be carried up from it too."""
        lane = jnp.arange(len(edge_id))
        parent, action = _split(edge_id, tree.root.shape[-1])
        state, above = jax.tree.map(lambda x: _rows(x, parent, lane), (tree.states, tree.nodes))
        if self.chance and tree.book:
            state = self.chance.redraw(state, outcomes.draw_keys(tree.book, edge_id, parent))
        edge, child = self.transition(state, action)

        cost = jnp.where(active, 1.0 if child.cost is None else child.cost, 0.0)
        depth = jnp.where(active, above[:, _DEPTH] + 1, 0.0)
        closed = edge.terminal | ~child.legal.any(-1)
        is_new = active
        if self.max_depth is not None:  # a node at the limit is visited again, and noted only once
            closed |= depth >= self.max_depth
            row = jnp.where(parent[:, None, None] > 0, _rows(tree.edges, parent, lane), tree.root)
            is_new &= pick(row[:, _VISITS], action) == 0
        note = jnp.where(is_new, 0.0 if child.note is None else child.note, 0.0)
        record = [edge_id, edge.reward, edge.discount, child.value, depth, cost, note]
        state = jax.tree.map(lambda old, new: new.astype(old.dtype), state, child.state)

        fresh = _fresh_edges(child, index)
        value = edge.reward + jnp.where(edge.terminal, 0.0, edge.discount * child.value)
        entry = _frontier(self.rule, fresh, child.value, self.first_visits)
        frontier = jnp.where(closed, edge_id, entry)
        book = tree.book
        if self.chance and book:
            outcome = self.chance.known(state), edge.reward
            book, value, frontier = outcomes.drawn(
                book, self.chance, active * index, edge_id, outcome, (value, frontier)
            )
        tree = tree._replace(
            edges=_write(tree.edges, index, fresh),
            newest=(state, jnp.stack(record, axis=-1, dtype=jnp.float32)),
            book=book,
        )
        return tree, _Climbers(lane, jnp.where(active, edge_id, 0), value, frontier)

    def _backward(self, tree: _Tree, leaves: _Climbers, root_action: Array, active: Array) -> _Tree:
        climb = partial(_climb, tree.nodes, self.rule, self.first_visits, self.chance)
        depth = tree.newest[1][:, _DEPTH]
        (edges, book), arrived = _back_up(climb, (tree.edges, tree.book), leaves, depth)
        taken = active[:, None] & (jnp.arange(tree.root.shape[-1]) == root_action[:, None])
        top_edges = _visited(tree.root, taken, arrived.value, arrived.frontier)
        return tree._replace(edges=edges, root=top_edges, book=book)


def _filed(tree: _Tree, index: Array) -> _Tree:
    """Rows are filed a simulation late: XLA would copy a table to write what was read from it."""
    tables = tree.states, tree.nodes
    states, nodes = jax.tree.map(lambda x, row: _write(x, index, row), tables, tree.newest)
    return tree._replace(states=states, nodes=nodes)


def _back_up(
    climb: Callable[[_Climbing], _Climbing], tables: _Tables, leaves: _Climbers, depth: Array
) -> _Climbing:
    """Carry the values up to the root's edges; gives the tables, and what arrived.

    A level costs as much for a lane that has arrived, and a few paths are far longer than the
    rest. So the deepest lanes climb alone until they are level with the next, who then join them.
    """
    count = len(depth)
    actions = tables[0].shape[-1]
    if count >= _WORTH_STAGING:
        ranked = jnp.sort(depth.astype(jnp.int32) * count + leaves.lane, stable=False)
        depths, order = _split(ranked, count)
        level = depths[-1]
        for share in (16, 4, 2) if count * actions >= _WORTH_MORE_STAGES else (8,):
            cut = count - count // share
            deepest = order[cut:]
            goal = jnp.maximum(depths[cut - 1], 1)
            few = take(leaves, deepest)
            tables, few = jax.lax.fori_loop(goal, level, lambda _, c: climb(c), (tables, few))
            leaves = _rejoined(leaves, deepest, few)
            level = goal
    return jax.lax.while_loop(
        lambda carry: jnp.any(carry[1].edge_id >= actions), climb, (tables, leaves)
    )


def _rejoined(climbers: _Climbers, lanes: Array, few: _Climbers) -> _Climbers:
    return _Climbers(*(put(field, lanes, new) for field, new in zip(climbers, few, strict=True)))


def _climb(
    nodes: Array, rule: Rule, first_visits: float, chance: Chance | None, carry: _Climbing
) -> _Climbing:
    """One level: visit each climber's edge, and choose afresh at the node that it leaves."""
    (edges, book), (lane, edge_id, value, frontier) = carry
    node, action = _split(edge_id, edges.shape[-1])
    record = _rows(nodes, node, lane)
    edge = edges.at[node, lane, : _FRONTIER + 1, action]
    visits, total, _ = edge.get(mode="promise_in_bounds").T
    update = jnp.stack([visits + 1, total + value, frontier], axis=-1)
    edges = edge.set(update, unique_indices=True, mode="promise_in_bounds")
    chosen = _frontier(rule, _rows(edges, node, lane), record[:, _VALUE], first_visits)
    carried = record[:, _REWARD] + record[:, _DISCOUNT] * value
    if chance and book:
        book, carried, chosen = outcomes.crossed(book, chance, node, lane, carried, chosen)
    return (edges, book), _Climbers(
        lane,
        record[:, _PARENT_EDGE].astype(jnp.int32),
        jnp.where(node > 0, carried, value),
        jnp.where(node > 0, chosen, frontier),
    )


def _fresh_edges(node: Node, index: Array) -> Array:
    zeros = jnp.zeros(node.logits.shape)
    total = zeros if node.action_values is None else jnp.where(node.legal, node.action_values, 0.0)
    ids = zeros + index * zeros.shape[-1] + jnp.arange(zeros.shape[-1])
    return jnp.stack([zeros, total, ids, legal_prior(node.logits, node.legal)], axis=1)


def _visited(row: Array, taken: Array, value: Array, frontier: Array) -> Array:
    planes = [
        row[:, _VISITS] + taken,
        row[:, _TOTAL] + jnp.where(taken, value[:, None], 0.0),
        jnp.where(taken, frontier[:, None], row[:, _FRONTIER]),
        row[:, _PRIOR],
    ]
    return jnp.stack(planes, axis=1)


def _statistics(row: Array, value: Array, first_visits: float) -> Statistics:
    samples = row[:, _VISITS] + first_visits
    q = row[:, _TOTAL] / jnp.maximum(samples, 1)
    return Statistics(row[:, _PRIOR], row[:, _VISITS], q, samples > 0, value)


def _frontier(rule: Rule, row: Array, value: Array, first_visits: float) -> Array:
    node = _statistics(row, value, first_visits)
    return pick(row[:, _FRONTIER], best_legal(rule.scores(node), node.prior > 0))


def _split(edge_id: Array, actions: int) -> tuple[Array, Array]:
    return jax.lax.div(edge_id, actions), jax.lax.rem(edge_id, actions)


def _rows(table: Array, node: Array, lane: Array) -> Array:
    # With one index in place of two, a CPU copies a row as a block.
    flat = table.reshape(len(table) * table.shape[1], *table.shape[2:])
    return flat.at[node * table.shape[1] + lane].get(mode="promise_in_bounds")


def _write(table: Array, index: Array, row: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(table, row.astype(table.dtype), index, axis=0)
