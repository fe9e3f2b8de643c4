"""The value of computation: a longer search says what stopping sooner would have lost."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.planner.lookahead import Params
from rtthink.planner.thinking.kernels import TreeSetup
from rtthink.planner.thinking.session import Session
from rtthink.planner.thinking.stopping import view_of
from rtthink.realtime.continuous.stopping.features import gate_features
from rtthink.runtime.compiling import jit
from rtthink.runtime.lanes import Rows
from rtthink.search.kept import tree as kept
from rtthink.search.kept.tables import KeptTree

_SMALL_ROUNDS: dict[str, Any] = {"leaves": 1, "narrow": 8, "wide_leaves": 4, "stride": 1}


class Probe(NamedTuple):
    """P points of one search, or [N, P] of several."""

    features: Rows
    spent: Rows
    loss: Rows  # of the move at that point, by the values at the last
    growing: Rows
    weight: Rows = 1.0  # one over its chance of being made


def pauses(ahead: int) -> np.ndarray:
    """The counts of evaluations at which a probe looks: 0, 1, 2, 3, 4, 6, 8, 12 and so on."""
    steps = [size << power for power in range(ahead.bit_length()) for size in (2, 3)]
    return np.array([0, 1, *(step for step in steps if step < ahead), ahead], np.int32)


def probe(session: Session, ahead: int) -> Probe:
    """Search a copy of its tree for that many evaluations, and say what each step gained."""
    searcher = session.searcher
    if not searcher.rule.follows_lines:  # which would find nothing in short ones
        searcher = replace(searcher, rule=replace(searcher.rule, **_SMALL_ROUNDS))
    found: Probe = jax.device_get(_probe(searcher, session.params, session.tree, ahead))
    return found


@partial(jit, static_argnums=(0, 3))
def _probe(searcher: TreeSetup, params: Params, tree: KeptTree, ahead: int) -> Probe:
    tree = searcher.whole(params, tree)
    rule = searcher.rule
    transition = partial(searcher.transition, params)

    def onward(tree: KeptTree, pause: Any) -> tuple[KeptTree, Any]:
        tree = kept.grow_tree(tree, transition, rule, ahead, pause)
        move = kept.read_tree(tree, rule).action
        return tree, (
            gate_features(view_of(tree, rule))[0],
            tree.spent[0],
            move[0],
            kept.can_grow(tree)[0],
        )

    tree, (features, spent, moves, growing) = jax.lax.scan(onward, tree, pauses(ahead))
    q = kept.read_tree(tree, rule).q[0, moves]
    return Probe(features, spent, jnp.maximum(q[-1] - q, 0), growing)


def samples(probes: Probe) -> tuple[np.ndarray, ...]:
    """For each point with a long search ahead of it: its features, its loss, the evaluations from
    there until the search left that loss behind for good, and its weight.
    """
    worst_later = np.maximum.accumulate(probes.loss[:, ::-1], axis=-1)[:, ::-1]
    mended = worst_later[:, None, :] <= probes.loss[:, :, None] / 2
    effort = np.take_along_axis(probes.spent, mended.argmax(-1), -1) - probes.spent
    new = np.diff(probes.spent, prepend=-1) > 0
    early = (2 * probes.spent <= probes.spent[:, -1:]) | ~probes.growing[:, -1:]
    useful = new & early & probes.growing
    weight = np.broadcast_to(probes.weight[:, None], useful.shape)
    return tuple(
        column[useful] for column in (probes.features, probes.loss, np.maximum(effort, 1), weight)
    )
