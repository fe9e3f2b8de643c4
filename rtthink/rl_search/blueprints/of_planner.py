"""A replay planner as a blueprint, which RL search fine-tunes in the model that it searches.

The planner stays frozen. What is tuned is a small correction to its prior and its value. With
real-valued actions that prior is over moves: pushes away from the policy's own action.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.protocol import State
from rtthink.models.dynamics import Dynamics, View
from rtthink.networks.control import Perceptron
from rtthink.planner.frozen import Planner
from rtthink.planner.replay.lookahead import ReplayLookahead
from rtthink.rl_search.blueprints.blueprint import Blueprint
from rtthink.rl_search.blueprints.model import BARRED, BlueprintModel, BlueprintStep, Params
from rtthink.runtime import seeds
from rtthink.runtime.compiling import jit

_WIDTHS = (64,)


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True)
class PlannerModel(BlueprintModel):
    """A replay planner as a blueprint's model.

    Its views have the world's own masks, and its values the planner's unit.
    """

    lookahead: ReplayLookahead = field(kw_only=True)
    weights: Any = field(kw_only=True)
    correction: Perceptron = field(kw_only=True)

    def weighted_fields(self) -> tuple[str, ...]:
        return *super().weighted_fields(), "weights"

    @property
    def dynamics(self) -> Dynamics:
        return self.lookahead.dynamics

    def initial_params(self, key: Array) -> Params:
        """A correction that changes nothing."""
        return self.correction.init(key, jnp.zeros((1, self.lookahead.networks.layout.width)))

    def view(self, states: State) -> View:
        return self.lookahead.view(self.weights, states)

    def predict(self, params: Params, view: View) -> tuple[Array, Array]:
        batch = view.legal.shape[:-1]
        rows = View(*(leaf.reshape(-1, leaf.shape[-1]) for leaf in view))
        node, _ = self.lookahead.evaluate_view(self.weights, rows)
        inputs = self.weights.scales.standardised(rows.observation)
        applied: Any = self.correction.apply(params, inputs)
        logits = jnp.where(node.legal, node.logits + applied[0][:, 1:], BARRED)
        return logits.reshape(*batch, -1), (node.value + applied[0][:, 0]).reshape(batch)

    def best(self, params: Params, view: View) -> Array:
        return self.predict(params, view)[0].argmax(-1)

    def step(self, states: State, action: Array, real: bool = False) -> BlueprintStep:
        step, _, worth, discount = self.lookahead.frame(self.weights, states, action, real)
        is_over = step.terminal & ~step.truncated | (discount < 1e-3)
        reward = self.lookahead.value_scale(self.weights) * worth
        return BlueprintStep(step.state, reward, jnp.where(is_over, 0.0, discount), step.reward)


_initial_params = jit(PlannerModel.initial_params)


def blueprint_of(planner: Planner) -> Blueprint:
    """A planner that learnt in its world, as a blueprint to fine-tune."""
    lookahead = planner.model
    assert isinstance(lookahead, ReplayLookahead)
    network: Any = None
    model = PlannerModel(
        planner.game,
        network,
        lookahead.goal,
        lookahead=lookahead,
        weights=planner.params,
        correction=Perceptron(
            _WIDTHS, 1 + lookahead.game.num_actions, lookahead.networks.layout.pictures
        ),
    )
    key = seeds.key(seeds.Stream.BLUEPRINT_TRAINING, planner.spec.seed)
    params = _initial_params(model, key)
    fingerprint = planner.fingerprint + planner.spec.dynamics.kind
    return Blueprint(model, params, planner.spec, fingerprint, planner.folder)
