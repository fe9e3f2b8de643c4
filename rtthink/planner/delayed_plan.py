"""Planning an action that lands some frames from now, while the reflex plays those between."""

import jax.numpy as jnp
from jax import Array

from rtthink.arena.options import NO_PLAN
from rtthink.games.protocol import State
from rtthink.planner.lookahead import Lookahead, Params, reflex_action
from rtthink.search.dispatch import chance_of, run_search
from rtthink.search.outcomes import Chance
from rtthink.search.scoring import legal_prior
from rtthink.search.types import Edge, Node

_FAINT = 0.1  # the power of a prior that is for another state than the one met


def delayed_plan(
    model: Lookahead,
    params: Params,
    states: State,
    keys: Array,
    frames: Array | int,
    budget: Array | int,
    capacity: int,
    long_edges: bool = True,
) -> Array:
    """The action to land on the last of `frames` frames. A long edge lasts as many."""
    now = model.imagined_root(params, states, keys)
    edge, landing, _ = model.roll_out(params, now, reflex_action(now), frames - 1)
    chance = chance_of(model.dynamics, model.search_spec)
    if long_edges and chance is not None and model.search_spec.backend != "mctx":
        return _under_chance(model, params, now, landing, chance, frames, budget, capacity)
    action = model.search(params, landing, frames if long_edges else 1, budget, capacity).action
    return jnp.where(edge.terminal, NO_PLAN, action)


def _under_chance(
    model: Lookahead,
    params: Params,
    now: Node,
    landing: Node,
    chance: Chance,
    frames: Array | int,
    budget: Array | int,
    capacity: int,
) -> Array:
    """Chance moves while the reflex plays, so an action must suit wherever it may land.

    An edge is therefore the reflex frames and then the action. A state carries its reflex.
    """

    def ahead(node: Node, guide: Node) -> Node:
        faint = _FAINT * jnp.log(legal_prior(guide.logits, guide.legal) + _FAINT**4)
        return node._replace(
            state=(node.state, reflex_action(node)),
            logits=jnp.where(frames > 1, faint, node.logits),
            legal=node.legal | (frames > 1),
        )

    def follow(states: tuple[State, Array], action: Array) -> tuple[Edge, Node]:
        start = now._replace(state=states[0])
        edge, node, _ = model.roll_out(params, start, states[1], frames, last=action)
        return edge, ahead(node, node)

    paired = chance._replace(
        redraw=lambda states, keys: (chance.redraw(states[0], keys), states[1]),
        known=lambda states: chance.known(states[0]),
    )
    root = ahead(now, landing)
    return run_search(model.search_spec, root, follow, budget, capacity, None, paired).action
