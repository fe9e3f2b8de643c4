"""A game and a blueprint's network, joined into a model to play out."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.errors import InputError
from rtthink.games.protocol import Game, State
from rtthink.games.team import TeamGame
from rtthink.games.weighted import has_weights
from rtthink.models.dynamics import Dynamics, GameDynamics, View, real_step
from rtthink.models.goal import Goal, loses_a_life
from rtthink.networks.blueprint import ActorCritic, Duelling, PublicLstm
from rtthink.rl_search.blueprints.remembering import Remembering
from rtthink.search.scoring import best_legal
from rtthink.specs.models import PPO
from rtthink.specs.sections import Spec

Params = Any
BARRED = -1e9  # finite, so that an entropy stays finite


class BlueprintStep(NamedTuple):
    """One frame of each game."""

    state: State
    reward: Array  # scaled, and shaped by the game's potential and the cost of a life
    discount: Array  # zero if the game ended or a life was lost
    score: Array  # the game's own reward


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True)
class BlueprintModel:
    """A game and a network, as pure batched functions of weights and states.

    It is a pytree, whose leaves are any weights that its game has.
    """

    game: Game
    network: ActorCritic | Duelling | PublicLstm
    goal: Goal

    @classmethod
    def of(cls, game: Game, spec: Spec) -> "BlueprintModel":
        """The model that `spec` describes."""
        blueprint = spec.blueprint
        goal = Goal(blueprint.discount, blueprint.reward_scale, life_cost=blueprint.life_cost)
        if spec.planner.model == PPO:
            return cls(game, ActorCritic(spec.network, game.num_actions), goal)
        if spec.network.kind != "public-lstm" or not isinstance(game, TeamGame):
            return cls(game, Duelling(spec.network, game.num_actions), goal)
        if not game.public_features or spec.network.normalise or spec.network.trunk:
            raise InputError(
                "network.kind=public-lstm needs game.features=raw, "
                "and neither network.normalise nor network.trunk."
            )
        network = PublicLstm(spec.network.widths, game.num_actions, game.public_features)
        return cls(Remembering(game, network, None), network, goal)

    def weighted_fields(self) -> tuple[str, ...]:
        """The fields that hold weights, which a compiled program takes as arguments."""
        return ("game",) if has_weights(self.game) else ()

    def tree_flatten(self) -> tuple[tuple[dict[str, Any]], tuple[tuple[str, Any], ...]]:
        """The weighted fields as the pytree's leaves, and all others as its static part."""
        static = dict(vars(self))
        weighted = {name: static.pop(name) for name in self.weighted_fields()}
        return (weighted,), tuple(static.items())

    @classmethod
    def tree_unflatten(
        cls, static: tuple[tuple[str, Any], ...], leaves: tuple[dict[str, Any]]
    ) -> "BlueprintModel":
        """The model that a compiled program sees."""
        return cls(**dict(static), **leaves[0])

    @property
    def dynamics(self) -> Dynamics:
        """What its searches imagine."""
        return GameDynamics(self.game)

    def remembering(self, params: Params) -> "BlueprintModel":
        """The model that those weights play in. Only a network with a memory changes it."""
        if isinstance(self.game, Remembering) and isinstance(self.network, PublicLstm):
            return replace(self, game=Remembering(self.game.game, self.network, params))
        return self

    def initial_params(self, key: Array) -> Params:
        """Untrained weights."""
        return self.network.init(key, self.game.observe(self.game.reset(key))[None])

    def view(self, states: State) -> View:
        """What the mover sees in each state."""
        return self.dynamics.view(states)

    def predict(self, params: Params, view: View) -> tuple[Array, Array]:
        """Masked logits or action values, and the state's value, for a batch of any shape."""
        *batch, actions = view.legal.shape
        rows = view.observation.reshape(-1, *view.observation.shape[len(batch) :])
        outputs: Any = self.network.apply(params, rows)
        scores, value = outputs if isinstance(self.network, ActorCritic) else (outputs, None)
        scores = jnp.where(view.legal, scores.reshape(*batch, actions), BARRED)
        if value is None:
            return scores, jnp.where(view.legal.any(-1), scores.max(-1), 0.0)
        return scores, value.reshape(batch)

    def gaps(self, params: Params, view: View) -> Array:
        """How far each action is valued below the best, in the game's own reward."""
        values, best = self.predict(params, view)
        return (best[..., None] - values) / self.goal.reward_scale

    def greedy(self, params: Params, states: State) -> Array:
        """The best legal action in each state."""
        return self.best(params, self.view(states))

    def best(self, params: Params, view: View) -> Array:
        """The best of the actions that each view allows."""
        return best_legal(self.predict(params, view)[0], view.legal)

    def step(self, states: State, action: Array, real: bool = False) -> BlueprintStep:
        """A frame of the world, or of states that have been redrawn."""
        if real:
            step = real_step(self.game, states, action)
        else:
            step = self.dynamics.step(None, states, action)
        potential = jax.vmap(self.game.potential)
        lost = loses_a_life(self.game, states, step.state)
        discount = self.goal.discount * ((~step.terminal | step.truncated) & ~lost)
        shaped = (
            self.goal.reward(self.game, states, step)
            + discount * potential(step.state)
            - potential(states)
        )
        return BlueprintStep(
            step.state, self.goal.reward_scale * shaped, discount, jnp.float32(step.reward)
        )

    def futures(self, state: State, key: Array, count: int) -> State:
        """Copies of one state, each with chance of its own in place of the world's."""
        copies = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (count, *jnp.shape(leaf))), state)
        return self.dynamics.root(copies, jax.random.split(key, count))
