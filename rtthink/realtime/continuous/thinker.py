"""One game's kept tree, driven from the host. `eval`, `deploy` and the pilot all use it."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime.memory import require_memory, size_of
from rtthink.search.kept import tree as kept
from rtthink.search.kept.packing import pack
from rtthink.search.kept.rule import BestFirst

UNLIMITED = 2**30
_NO_ACTION = -1
_FEWEST_NODES = 256
_DEADLINE_BYTES = 2**29  # a tree that is sized by time alone is kept under this
_FORGETTING = 0.98  # so that a slow spell does not rule for ever
_LINE = 24  # frames shown


class Thought(NamedTuple):
    """Where the search of a frame stands."""

    action: int
    evaluations: int
    growing: bool  # more thought could add to the tree
    kept: bool  # the frame began with the last one's subtree


class Line(NamedTuple):
    """What the agent expects to play."""

    actions: list[int]
    trail: np.ndarray  # [rows, columns] bool: where that takes the player


def node_bytes(planner: Planner) -> int:
    """The memory that one node takes, with the working space of a move."""
    game = planner.model.game
    return size_of(jax.eval_shape(game.reset, np.zeros(2, np.uint32))) + 16 * game.num_actions + 64


def tree_nodes(planner: Planner, budget: int | None, fps: float = 1.0) -> int:
    """The size of tree for that many evaluations a frame, or else for frames of that length."""
    settings, each = planner.spec.continuous, node_bytes(planner)
    if budget is None:
        wanted = min(settings.nodes_per_second / fps, _DEADLINE_BYTES / 2 / each)
    else:
        wanted = settings.nodes_per_evaluation * budget
    # Powers of two, so that near budgets share a compiled search.
    nodes = min(max(1 << int(wanted - 1).bit_length(), _FEWEST_NODES), kept.MAX_NODES - 1)
    remedy = "Use fewer evaluations, or lower continuous.nodes_per_evaluation."
    require_memory(3 * nodes * each, "A kept tree", remedy, "device")
    return nodes


class Thinker:
    """Call `see` once a frame, and then `think` as often as time allows."""

    def __init__(self, planner: Planner, nodes: int) -> None:
        fields = planner.spec.continuous.model_dump(include=set(BestFirst.__dataclass_fields__))
        self._fixed, self._nodes = (planner.model, BestFirst(**fields), planner.params), nodes
        self._tree: Any = None
        self._seconds_each = [1e-4, 1e-4]  # for an evaluation of late, in narrow and wide rounds
        self.played: int | None = None  # the action since the last `see`; None forgets the tree

    def see(self, state: State, key: np.ndarray) -> None:
        """Begin a frame. `state` and the agent's own `key` are batches of one."""
        if self._tree is None:
            self._tree = _plant(*self._fixed, self._nodes, state)
        played, self.played = _NO_ACTION if self.played is None else self.played, None
        self._tree = _move_on(*self._fixed, self._tree, state, key, played)

    def think(self, budget: int, pause: int = UNLIMITED) -> Thought:
        """Search until the frame has had `budget` evaluations, or the round that reaches `pause`.

        Once `played` is set, it searches below that action.
        """
        focus = _NO_ACTION if self.played is None else self.played
        self._tree, figures = _grow(
            *self._fixed, self._tree, np.array([budget, pause, focus], np.int32)
        )
        return Thought(*np.asarray(figures).tolist())

    def thoughts(self, budget: int, deadline: float, longest: float) -> Iterator[Thought]:
        """A first answer at once, and better ones at most `longest` seconds apart.

        It stops short of the `deadline`, which is on `time.perf_counter`.
        """
        rule, thought = self._fixed[1], self.think(budget, 0)
        if not thought.kept:  # a kept tree has an answer already, and a round in it is slow
            thought = self.think(budget, 2)
        yield thought
        while thought.growing and thought.evaluations < budget:
            began, before = time.perf_counter(), thought.evaluations
            wide = before >= rule.narrow
            one_round = rule.wide_leaves * rule.stride if wide else rule.leaves
            each = self._seconds_each[wide]
            if began + one_round * each > deadline:
                self._seconds_each[wide] *= _FORGETTING
                return
            count = max(int(min((deadline - began) / 2, longest) / each), 1)
            thought = self.think(
                budget, before + count if wide else min(before + count, rule.narrow)
            )
            self._seconds_each[wide] = (time.perf_counter() - began) / (
                thought.evaluations - before
            )
            yield thought

    def line(self) -> Line:
        """The play that the tree expects from here."""
        actions, trail = jax.device_get(_line(*self._fixed[:2], self._tree))
        return Line(actions[actions >= 0].tolist(), trail)


@partial(jax.jit, static_argnums=(0, 1, 3))
def _plant(model: Lookahead, rule: BestFirst, params: Params, nodes: int, state: State) -> Any:
    """Empty tables; `_move_on` fills them."""
    root = jax.eval_shape(model.node, params, state)
    shapes = jax.eval_shape(partial(kept.plant_tree, rule=rule, capacity=nodes), root)
    return jax.tree.map(jnp.zeros_like, shapes)


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=3)
def _move_on(
    model: Lookahead,
    rule: BestFirst,
    params: Params,
    tree: kept.KeptTree,
    state: State,
    key: Array,
    played: Array,
) -> kept.KeptTree:
    # Redrawn from one key, two states are equal if they differ only in what is hidden.
    redraw, action = jax.vmap(model.game.redraw), jnp.maximum(played, 0)[None]
    expected, possible = kept.imagined_child(tree, action)
    known = jax.tree.map(lambda own, like: own.astype(like.dtype), redraw(state, key), tree.like)
    same = possible & (played >= 0) & (pack(redraw(expected, key)) == pack(known)).all(-1)
    evaluate = partial(model.node, params, known)
    root = jax.lax.cond(
        same[0], lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate)), evaluate
    )
    return kept.keep_subtree(tree, rule, action, root, same)


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=3)
def _grow(
    model: Lookahead, rule: BestFirst, params: Params, tree: kept.KeptTree, orders: Array
) -> tuple[kept.KeptTree, Array]:
    budget, pause, focus = orders
    top = jnp.where(focus < 0, tree.root, kept.below(tree, jnp.maximum(focus, 0)[None]).root)
    grown = kept.grow_tree(
        tree._replace(root=top), model.transition(params, 1), rule, budget, pause
    )
    growing, grown = kept.can_grow(grown), grown._replace(root=tree.root)
    action = kept.read_tree(grown, rule).action
    return grown, jnp.concatenate([action, grown.spent, growing, grown.kept])


@partial(jax.jit, static_argnums=(0, 1))
def _line(model: Lookahead, rule: BestFirst, tree: kept.KeptTree) -> tuple[Array, Array]:
    actions, states = jax.tree.map(lambda leaf: leaf[0], kept.expected_line(tree, rule, _LINE))
    own = jnp.isin(jax.vmap(model.game.picture)(states), np.array(model.game.avatar, int))
    return actions, (own & (actions >= 0)[:, None, None]).any(0)
