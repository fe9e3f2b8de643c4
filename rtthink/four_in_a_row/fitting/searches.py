"""What the planner makes of each of people's positions, at several budgets."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.four_in_a_row.move_table import MoveTable
from rtthink.games.four_in_a_row.rules import positions_of
from rtthink.games.protocol import State
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.runtime.events import Listener
from rtthink.search.scoring import legal_prior

_GAPS = {"deep": 0.0, "precise": 1e9}  # a node then stops at 3 quantiles, or at 81
_AT_ONCE = 2048
_LANES = 64


class Opinions(NamedTuple):
    """A row for each move of a table."""

    searched: np.ndarray  # [N, 36, levels, 2] each cell's value and share; level 0 has no search
    doubt: np.ndarray  # [N] the entropy of the prior
    depth: np.ndarray  # [N] of the largest search
    quantiles: np.ndarray  # [N] the mean over its nodes


def styles(planner: Planner) -> dict[str, Planner]:
    """The same weights, spending the same resource on depth alone, or on precision first."""
    if not planner.model.network.model.adaptive:
        return {}
    search_spec = planner.model.search_spec
    models = {
        name: replace(planner.model, search_spec=search_spec.model_copy(update={"gap": gap}))
        for name, gap in _GAPS.items()
    }
    return {name: replace(planner, model=model) for name, model in models.items()}


def opinions(planner: Planner, table: MoveTable, name: str, listener: Listener) -> Opinions:
    """What the planner's search makes of each position of the table.

    Each different one is searched once.
    """
    boards = np.stack([table.own, table.other], axis=-1)
    _, first, again = np.unique(boards, axis=0, return_index=True, return_inverse=True)
    allowances = [planner.model.allowance(n) for n in (0, *sorted(planner.spec.fit.budgets))]
    budgets = np.array([budget for budget, _ in allowances], np.float32)
    most = allowances[-1][1]
    planner.require_room(most)
    search = partial(_search, planner.model, most, planner.params, budgets)
    parts = []
    for start in range(0, len(first), _AT_ONCE):
        states = positions_of(lanes.take(table, first[start : start + _AT_ONCE]))
        one_group = np.zeros(len(states.player), int)
        parts.append(
            lanes.map_groups(lambda _, group: search(group), states, one_group, _LANES, _LANES)
        )
        listener.progress(f"Searching, {name}", min((start + _AT_ONCE) / len(first), 1))
    return Opinions(*lanes.take(lanes.join(parts), again.ravel()))


@partial(jit, static_argnums=(0, 1))
def _search(model: Lookahead, capacity: int, params: Params, budgets: Array, states: State) -> Any:
    root = model.node(params, states)
    prior = legal_prior(root.logits, root.legal)
    guess = root.value[:, None] + 0 * prior if root.action_values is None else root.action_values

    def behind(q: Array) -> Array:
        return q - jnp.where(root.legal, q, -1).max(-1, keepdims=True)

    def level(budget: Array) -> tuple[Array, Array, Array]:
        found = model.search(params, root, 1, budget, capacity)
        q = behind(jnp.where(found.visits > 0, found.q, guess))
        share = (found.visits + prior) / (1 + found.visits.sum(-1, keepdims=True))
        quantiles = found.notes.sum(-1) / jnp.maximum((found.notes > 0).sum(-1), 1)
        return jnp.stack([2 * q, 3 * jnp.sqrt(share)], -1), found.depths.max(-1), quantiles

    searched, depth, quantiles = jax.lax.map(level, budgets)
    by_cell = searched.transpose(1, 2, 0, 3).astype(jnp.float16)
    return by_cell, jax.scipy.special.entr(prior).sum(-1), depth[-1], quantiles[-1]
