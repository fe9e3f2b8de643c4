"""The tree search that fine-tuning is compared with, guided by the same blueprint."""

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.protocol import State
from rtthink.rl_search.blueprints import playouts
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.search.puct import TemperedPuct
from rtthink.search.scoring import pick
from rtthink.search.tree import best_line
from rtthink.search.types import Edge, Node
from rtthink.specs.blueprint_searches import MctsSpec


def tree_size(spec: MctsSpec, samples_per_frame: int) -> int:
    """The simulations that a budget buys for each search; one at least."""
    return max(round(samples_per_frame * spec.played / spec.repeat), 1)


def plan(
    model: BlueprintModel,
    spec: MctsSpec,
    simulations: int,
    blueprint: Params,
    states: State,
    keys: Array,
) -> Array:
    """The most visited action for each frame, or -1 beyond the tree, [B, played]."""

    def node(states: State) -> Node:
        view = model.view(states)
        return Node(states, *model.predict(blueprint, view), view.legal)

    def transition(states: State, action: Array) -> tuple[Edge, Node]:
        def again(_: Array, playout: playouts.Playout) -> playouts.Playout:
            legal = pick(model.view(playout.state).legal, action)
            usual = jax.lax.cond(
                legal.all(), lambda: action, lambda: model.greedy(blueprint, playout.state)
            )
            return playouts.advance(model, playout, jnp.where(legal, action, usual))

        first = playouts.advance(model, playouts.begin(states), action)
        after = jax.lax.fori_loop(1, spec.repeat, again, first)
        return Edge(after.reward, after.discount, after.discount == 0), node(after.state)

    root = node(model.dynamics.root(states, keys))
    rule = TemperedPuct(spec.exploration, prior_power=spec.prior_power)
    edges = -(-spec.played // spec.repeat)
    line = best_line(root, transition, rule, simulations, spec.max_depth, edges)
    return jnp.repeat(line, spec.repeat, axis=1)[:, : spec.played]
