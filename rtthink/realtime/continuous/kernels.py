"""The compiled steps of a `Thinker`, each on one game's tree.

A call into JAX pays for each array that it is given. So states arrive packed, and a tree goes
between calls without its `like`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.realtime.continuous.stopping import probes
from rtthink.realtime.continuous.stopping.judges import Judge
from rtthink.search.kept import tree as kept
from rtthink.search.kept.packing import pack, unpack
from rtthink.search.kept.rule import BestFirst
from rtthink.search.types import Edge, Node

CENTS = 100  # a log price travels with the other orders, as a whole number
_LINE = 24  # frames shown


@dataclass(frozen=True)
class Searcher:
    """All that is static. A node's state is the game's, and the features that the judge reads."""

    model: Lookahead
    rule: BestFirst
    judge: Judge | None = None

    def node(self, params: Params, states: State) -> Node:
        """The states, evaluated."""
        return self._noted(params, self.model.node(params, states))

    def transition(self, params: Params, states: Any, action: Array) -> tuple[Edge, Node]:
        """One frame."""
        edge, node = self.model.transition(params, 1)(states[0], action)
        return edge, self._noted(params, node)

    def whole(self, params: Params, tree: kept.KeptTree) -> kept.KeptTree:
        """The tree, with its `like`."""
        like = jax.eval_shape(self.node, params, state_like(self.model.game)).state
        return tree._replace(like=jax.tree.map(jnp.zeros_like, like))

    def _noted(self, params: Params, node: Node) -> Node:
        if self.judge is None or not self.judge.reads_features:
            return node._replace(state=(node.state, ()))
        # The compiler merges this with the evaluation that made the node.
        return node._replace(state=(node.state, self.model.evaluate(params, node.state)[1]))


def _state_like(game: Game) -> State:
    """The shapes and types of a batch of one."""
    return jax.eval_shape(jax.vmap(game.reset), np.zeros((1, 2), np.uint32))


state_like: Callable[..., State] = cache(_state_like)


@partial(jax.jit, static_argnums=(0, 2))
def plant(own: Searcher, params: Params, nodes: int) -> Any:
    """Empty tables; `move_on` fills them."""
    root = jax.eval_shape(own.node, params, state_like(own.model.game))
    shapes = jax.eval_shape(partial(kept.plant_tree, rule=own.rule, capacity=nodes), root)
    return jax.tree.map(jnp.zeros_like, shapes._replace(like=None))


@partial(jax.jit, static_argnums=0, donate_argnums=2)
def move_on(
    own: Searcher, params: Params, tree: kept.KeptTree, row: Array, key: Array, played: Array
) -> tuple[kept.KeptTree, Array]:
    """Root the tree at the packed state, keeping what lay below `played` if that foresaw it.

    It also gives a first `Thought`, which saves a short frame a call.
    """
    tree = own.whole(params, tree)
    game, action = own.model.game, jnp.maximum(played, 0)[None]
    (expected, _), possible = kept.imagined_child(tree, action)
    known = jax.vmap(game.redraw)(unpack(row, tree.like[0]), key)
    known = jax.tree.map(lambda leaf, like: leaf.astype(like.dtype), known, tree.like[0])
    foreseen, real = (pack(jax.vmap(game.known)(states)) for states in (expected, known))
    same = possible & (played >= 0) & (foreseen == real).all(-1)
    evaluate = partial(own.node, params, known)
    root = jax.lax.cond(
        same[0], lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate)), evaluate
    )
    tree = kept.keep_subtree(tree, own.rule, action, root, same)
    return _with_thought(own, tree, kept.can_grow(tree))


@partial(jax.jit, static_argnums=0, donate_argnums=2)
def grow(
    own: Searcher, params: Params, tree: kept.KeptTree, judge_params: Params, orders: Array
) -> tuple[kept.KeptTree, Array]:
    """The tree, and the fields of a `Thought`."""
    (budget, pause, focus, price), tree = orders, own.whole(params, tree)

    def wanted(tree: kept.KeptTree) -> Array:
        if own.judge is None:
            return jnp.ones(1, bool)
        return CENTS * own.judge.log_worth(judge_params, tree, own.rule) > price

    top = jnp.where(focus < 0, tree.root, kept.below(tree, jnp.maximum(focus, 0)[None]).root)
    transition = partial(own.transition, params)
    grown = kept.grow_tree(tree._replace(root=top), transition, own.rule, budget, pause, wanted)
    # Short of its goal, it stopped because it could not or would not go on.
    growing = kept.can_grow(grown) & (grown.spent >= jnp.minimum(budget, pause))
    return _with_thought(own, grown._replace(root=tree.root), growing)


def _with_thought(own: Searcher, tree: kept.KeptTree, growing: Array) -> tuple[Any, Array]:
    action = kept.read_tree(tree, own.rule).action
    return tree._replace(like=None), jnp.concatenate([action, tree.spent, growing, tree.kept])


@partial(jax.jit, static_argnums=0)
def worth(own: Searcher, params: Params, tree: kept.KeptTree, judge_params: Params) -> Array:
    """What the judge makes of the tree as it stands."""
    assert own.judge is not None
    return own.judge.log_worth(judge_params, own.whole(params, tree), own.rule)[0]


@partial(jax.jit, static_argnums=(0, 3))
def probe(own: Searcher, params: Params, tree: kept.KeptTree, ahead: int) -> probes.Probe:
    """A search of a copy of the tree."""
    return probes.probe(own.whole(params, tree), partial(own.transition, params), own.rule, ahead)


@partial(jax.jit, static_argnums=0)
def line(own: Searcher, params: Params, tree: kept.KeptTree) -> tuple[Array, Array]:
    """The actions that the tree expects, and the cells that they take the player through."""
    game, found = own.model.game, kept.expected_line(own.whole(params, tree), own.rule, _LINE)
    actions, (states, _) = jax.tree.map(lambda leaf: leaf[0], found)
    player = jnp.isin(jax.vmap(game.picture)(states), np.array(game.avatar, int))
    return actions, (player & (actions >= 0)[:, None, None]).any(0)
