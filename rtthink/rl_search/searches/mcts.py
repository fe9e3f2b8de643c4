"""The tree search that fine-tuning is compared with, guided by the same blueprint."""

import jax
from jax import Array

from rtthink.games.protocol import State
from rtthink.rl_search.blueprints.model import Model, Params
from rtthink.search.puct import TemperedPuct
from rtthink.search.tree import tree_search
from rtthink.search.types import Edge, Node
from rtthink.specs.blueprints import MctsSpec


def plan(
    model: Model, spec: MctsSpec, simulations: int, blueprint: Params, states: State, keys: Array
) -> Array:
    """The most visited action in each state."""

    def node(states: State) -> Node:
        view = model.view(states)
        return Node(states, *model.judge(blueprint, view), view.legal)

    def transition(states: State, action: Array) -> tuple[Edge, Node]:
        step = model.step(states, action)
        return Edge(step.reward, step.discount, step.discount == 0), node(step.state)

    root = node(jax.vmap(model.game.redraw)(states, keys))
    rule = TemperedPuct(spec.exploration, prior_power=spec.prior_power)
    return tree_search(
        root, transition, rule, simulations, simulations, None, spec.max_depth
    ).action
