"""The compiled steps of a `Session`, each on one game's tree.

A call into JAX pays for each array that it is given. So states arrive packed, and a tree goes
between calls without its `like`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.models.dynamics import state_like
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.planner.thinking.stopping import StoppingRule, view_of
from rtthink.runtime.compiling import jit
from rtthink.search.kept import tree as kept
from rtthink.search.kept.luck import averaged
from rtthink.search.kept.packing import unpack
from rtthink.search.kept.rule import BestFirst
from rtthink.search.kept.tables import KeptTree
from rtthink.search.scoring import best_legal
from rtthink.search.types import Edge, Node

CENTS = 100  # a log price travels with the other orders, as a whole number
_LINE = 24  # frames shown
_CANDIDATES = 10  # actions shown


@dataclass(frozen=True)
class TreeSetup:
    """The static part of a search.

    A node's state is the model's, and the features that stopping reads.
    """

    model: Lookahead
    rule: BestFirst
    stopping: StoppingRule | None = None
    # Between rivals with no chance, the actions settle a position, whatever the model leaves out.
    trusts_actions: bool = False

    def node(self, params: Params, states: State) -> Node:
        """The states, evaluated."""
        return self._noted(params, self.model.node(params, states))

    def transition(self, params: Params, states: Any, action: Array) -> tuple[Edge, Node]:
        """One imagined frame from each node's state."""
        follow = self.model.transition(params, 1)
        if self.rule.outcomes > 1:
            follow = averaged(follow, self.model.dynamics.root, self.rule.outcomes)
        edge, node = follow(states[0], action)
        return edge, self._noted(params, node)

    def whole(self, params: Params, tree: KeptTree) -> KeptTree:
        """The tree, with its `like`."""
        like = jax.eval_shape(self.node, params, state_like(self.model.game)).state
        return tree._replace(like=jax.tree.map(jnp.zeros_like, like))

    def _noted(self, params: Params, node: Node) -> Node:
        if self.stopping is None or not self.stopping.reads_features:
            return node._replace(state=(node.state, ()))
        # The compiler merges this with the evaluation that made the node.
        return node._replace(state=(node.state, self.model.evaluate(params, node.state)[1]))


@partial(jit, static_argnums=(0, 2))
def plant(searcher: TreeSetup, params: Params, nodes: int) -> Any:
    """A tree's empty tables, which `move_on` fills."""
    root = jax.eval_shape(searcher.node, params, state_like(searcher.model.game))
    shapes = jax.eval_shape(partial(kept.plant_tree, rule=searcher.rule, capacity=nodes), root)
    return jax.tree.map(jnp.zeros_like, shapes._replace(like=None))


@partial(jit, static_argnums=0, donate_argnums=2)
def move_on(
    searcher: TreeSetup, params: Params, tree: KeptTree, row: Array, key: Array, played: Array
) -> tuple[KeptTree, Array, Array | None]:
    """Root the tree at the packed state, keeping what lay below `played` if that foresaw it.

    `played` has the last action, or with two players the last two; a negative one is none. It also
    gives a first `Thought`, which saves a short frame a call; and with `trusts_actions`, the real
    position's legal actions.
    """
    tree = searcher.whole(params, tree)
    dynamics = searcher.model.dynamics
    *earlier, last = played[:, None]
    for action in earlier:
        below = kept.below(tree, jnp.maximum(action, 0))
        tree = tree._replace(root=jnp.where(action >= 0, below.root, tree.root))
    action = jnp.maximum(last, 0)
    (expected, _), possible = kept.imagined_child(tree, action)
    state = dynamics.root(unpack(row, tree.like[0]), key)
    state = jax.tree.map(lambda leaf, like: leaf.astype(like.dtype), state, tree.like[0])
    same = possible & (last >= 0)
    legal = None
    if earlier:
        same &= tree.root > 0
    if searcher.trusts_actions:
        legal = dynamics.view(state).legal
    else:
        same &= dynamics.foresaw(params, expected, state)
    evaluate = partial(searcher.node, params, state)
    if searcher.trusts_actions:  # a branch would make XLA copy the whole tree, which costs more
        root = evaluate()
    else:
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate))
        root = jax.lax.cond(same[0], lambda: blank, evaluate)
    tree = kept.keep_subtree(tree, searcher.rule, action, root, same)
    return *_with_thought(searcher, tree, kept.can_grow(tree), legal), legal


@partial(jit, static_argnums=0, donate_argnums=2)
def grow(
    searcher: TreeSetup,
    params: Params,
    tree: KeptTree,
    stopping_params: Params,
    orders: Array,
    legal: Array | None,
) -> tuple[KeptTree, Array]:
    """The tree, and the fields of a `Thought`."""
    budget, pause, focus, price = orders
    tree = searcher.whole(params, tree)
    rule = searcher.rule

    def wanted(tree: KeptTree) -> Array:
        if searcher.stopping is None:
            return jnp.ones(1, bool)
        return CENTS * searcher.stopping.log_worth(stopping_params, view_of(tree, rule)) > price

    top = jnp.where(focus < 0, tree.root, kept.below(tree, jnp.maximum(focus, 0)[None]).root)
    transition = partial(searcher.transition, params)
    grown = kept.grow_tree(tree._replace(root=top), transition, rule, budget, pause, wanted)
    # Short of its goal, it stopped because it could not or would not go on.
    growing = kept.can_grow(grown) & (grown.spent >= jnp.minimum(budget, pause))
    return _with_thought(searcher, grown._replace(root=tree.root), growing, legal)


def _with_thought(
    searcher: TreeSetup, tree: KeptTree, growing: Array, legal: Array | None
) -> tuple[Any, Array]:
    found = kept.read_tree(tree, searcher.rule)
    action = found.action
    if legal is not None:  # a kept root may allow what the real one bars, as Go's superko does
        action = best_legal(jnp.where(found.policy > 0, found.policy + 2, found.q), legal)
    figures = action, tree.spent, growing, tree.kept, found.value, found.policy.max(-1)
    return tree._replace(like=None), jnp.concatenate(figures, dtype=jnp.float32)


@partial(jit, static_argnums=0)
def worth(searcher: TreeSetup, params: Params, tree: KeptTree, stopping_params: Params) -> Array:
    """What the stopping rule makes of the tree as it stands."""
    assert searcher.stopping is not None
    tree = searcher.whole(params, tree)
    return searcher.stopping.log_worth(stopping_params, view_of(tree, searcher.rule))[0]


@partial(jit, static_argnums=0)
def line(searcher: TreeSetup, params: Params, tree: KeptTree) -> tuple[Array, Array]:
    """The actions that the tree expects, and the cells that they take the player through."""
    game = searcher.model.game
    found = kept.expected_line(searcher.whole(params, tree), searcher.rule, _LINE)
    actions, (states, _) = jax.tree.map(lambda leaf: leaf[0], found)
    player = jnp.isin(jax.vmap(game.picture)(states), np.array(game.avatar, int))
    return actions, (player & (actions >= 0)[:, None, None]).any(0)


@partial(jit, static_argnums=0)
def candidates(searcher: TreeSetup, params: Params, tree: KeptTree) -> tuple[Array, ...]:
    """The root's best actions, each with its visits, value, prior and the line that follows it."""
    tree = searcher.whole(params, tree)
    found = jax.tree.map(lambda leaf: leaf[0], kept.read_tree(tree, searcher.rule))
    rank = jnp.where(found.visits > 0, found.policy + found.visits / kept.MAX_NODES, -1)
    actions = jax.lax.top_k(rank, min(_CANDIDATES, len(rank)))[1]
    lines = jax.vmap(
        lambda action: kept.expected_line(kept.below(tree, action[None]), searcher.rule, _LINE)[0]
    )(actions)
    priors = jnp.exp(kept.top_rows(tree)[0].log_prior[0, actions])
    return actions, found.visits[actions], found.q[actions], priors, lines[:, 0]
