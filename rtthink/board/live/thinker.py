"""A tree that is kept through a game of two players, and grows for as long as it is given."""

import math
import time
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import SKIPPED
from rtthink.games.protocol import State
from rtthink.games.trial import has_chance
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime.memory import require_memory, size_of
from rtthink.search.kept import tree as kept
from rtthink.search.kept.packing import pack
from rtthink.search.kept.rule import BestFirst
from rtthink.search.scoring import best_legal

_LONGEST_SLICE = 0.05  # seconds
_MOST_STEPS = 2  # a tree is followed over this many moves
_UNLIMITED = 2**30


class Verdict(NamedTuple):
    """Where the search stands."""

    action: int
    value: float  # for the mover
    evaluations: int  # since the last move
    nodes: int
    growing: bool
    confidence: float  # what the policy that picks the move gives to its choice


class RivalThinker:
    """Call `see` for each position, and then `think`."""

    def __init__(self, planner: Planner) -> None:
        settings, game = planner.spec.continuous, planner.model.game
        rule = BestFirst(**settings.model_dump(include=set(BestFirst.__dataclass_fields__)))
        self._static, self._params, self._rule = (planner.model, rule), planner.params, rule
        self._actions: tuple[int, ...] | None = None
        self._seconds_each = 1e-3  # for an evaluation, of late
        keys, nodes = np.zeros((1, 2), np.uint32), planner.spec.clock.nodes
        first = jax.device_get(jax.jit(jax.vmap(game.reset))(keys))
        each = size_of(first) + 16 * game.num_actions + 64
        require_memory(3 * nodes * each, "A kept tree", "Lower clock.nodes.", "device")
        self._tree = _plant(*self._static, nodes, self._params, first)
        for actions in ((0, 0), (0,), (0, 0, 0)):  # so that all is compiled before a clock runs
            self.see(first, keys, actions)
            self.think(2)
        self._actions = None

    def see(self, state: State, key: np.ndarray, actions: tuple[int, ...]) -> None:
        """Move to the position that these actions led to. Both arrays are batches of one."""
        known = self._actions
        if actions == known and not has_chance(self._static[0].game):
            return
        follows = known is not None and actions[: len(known)] == known
        line = actions[len(known or ()) :] if follows else ()
        line = () if len(line) > _MOST_STEPS or SKIPPED in line else line
        padded = np.array([*line, *[SKIPPED] * (_MOST_STEPS - len(line))], np.int32)
        self._tree, self._legal = _move_on(
            *self._static, self._params, self._tree, state, key, padded
        )
        self._actions = actions

    def think(self, evaluations: int = _UNLIMITED, deadline: float = math.inf) -> Verdict:
        """Until it has made that many since it moved, or just short of a `time.perf_counter`."""
        verdict = self._grow(evaluations, 0 if deadline < math.inf else evaluations)
        while verdict.growing and verdict.evaluations < evaluations:
            began, before, rule = time.perf_counter(), verdict.evaluations, self._rule
            one_round = rule.leaves if before < rule.narrow else rule.wide_leaves * rule.stride
            if began + one_round * self._seconds_each > deadline:
                self._seconds_each *= 0.9  # so that a slow spell does not rule for ever
                break
            count = max(int(min((deadline - began) / 2, _LONGEST_SLICE) / self._seconds_each), 1)
            goal = before + count if before >= rule.narrow else min(before + count, rule.narrow)
            verdict = self._grow(evaluations, goal)
            if made := verdict.evaluations - before:
                self._seconds_each = (time.perf_counter() - began) / made
        return verdict

    def _grow(self, budget: int, pause: int) -> Verdict:
        orders = np.array([budget, pause], np.int32)
        self._tree, figures = _grow(*self._static, self._params, self._tree, self._legal, orders)
        action, value, spent, nodes, growing, confidence = np.asarray(figures).tolist()
        return Verdict(int(action), value, int(spent), int(nodes), bool(growing), confidence)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _plant(model: Lookahead, rule: BestFirst, nodes: int, params: Params, state: State) -> Any:
    return kept.plant_tree(model.node(params, state), rule, nodes)


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=3)
def _move_on(
    model: Lookahead,
    rule: BestFirst,
    params: Params,
    tree: kept.KeptTree,
    state: State,
    key: Array,
    line: Array,
) -> tuple[kept.KeptTree, Array]:
    """Keep what lies below `line`, of no actions, one or two."""
    game, (first, second) = model.game, line[:, None]
    root, two = model.imagined_root(params, state, key), second >= 0
    tree = tree._replace(root=jnp.where(two, kept.below(tree, first).root, tree.root))
    action = jnp.maximum(jnp.where(two, second, first), 0)
    same = (first >= 0) & (tree.root > 0)
    if has_chance(game):  # otherwise the actions settle it, whatever `imagine` leaves out
        expected = kept.imagined_child(tree, action)[0]
        foreseen, real = (pack(jax.vmap(game.known)(own)) for own in (expected, root.state))
        same &= (foreseen == real).all(-1)
    return kept.keep_subtree(tree, rule, action, root, same), root.legal


@partial(jax.jit, static_argnums=(0, 1), donate_argnums=3)
def _grow(
    model: Lookahead,
    rule: BestFirst,
    params: Params,
    tree: kept.KeptTree,
    legal: Array,
    orders: Array,
) -> tuple[kept.KeptTree, Array]:
    tree = kept.grow_tree(tree, model.transition(params, 1), rule, orders[0], orders[1])
    found = kept.read_tree(tree, rule)
    # A kept root was imagined, and may allow what the real one bars, as Go's superko does.
    action = best_legal(jnp.where(found.policy > 0, found.policy + 2, found.q), legal)
    figures = action, found.value, tree.spent, found.visits.sum(-1), kept.can_grow(tree)
    return tree, jnp.concatenate([*figures, found.policy.max(-1)], dtype=jnp.float32)
