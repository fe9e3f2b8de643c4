"""A game and a network joined into a model to search, with delay on every edge.

An edge of `frames` frames is one chosen action followed by `frames - 1` reflex actions. With one
frame this is ordinary AlphaZero, for one player or two.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import InputError
from rtthink.games.komi import KomiGame
from rtthink.games.protocol import Game, State
from rtthink.games.trial import share_with_chance
from rtthink.learning.truncation import value_beyond
from rtthink.models.dynamics import Dynamics, Step, real_step, state_like
from rtthink.models.goal import Goal
from rtthink.models.simulators import simulator_of
from rtthink.networks.planner import PlannerNetwork
from rtthink.planner.komi import value_at_komi
from rtthink.search import quantiles
from rtthink.search.dispatch import chance_of, run_search
from rtthink.search.scoring import best_legal, legal_prior, pick
from rtthink.search.types import Edge, Node, Result, Transition
from rtthink.specs.models import QUANTILE_COUNTS, find_model
from rtthink.specs.planners import SearchSpec
from rtthink.specs.sections import Spec

Params = Any
_FREQUENT_CHANCE = 0.25  # of frames; where it is rarer, more draws only make a tree shallower


class ImaginedFrame(NamedTuple):
    """A step of the model, as a search weighs it."""

    step: Step
    node: Node
    worth: Array  # the reward, before `value_scale`
    discount: Array


class Rollout(NamedTuple):
    """Some frames of play and where they led."""

    edge: Edge  # scaled and discounted
    node: Node
    score: Array  # [B] the game's own reward, undiscounted


@dataclass(frozen=True)
class Lookahead:
    """A model, a goal and a network, as pure batched functions of weights and states.

    It is hashable, so `jit` takes it as static.
    """

    game: Game
    dynamics: Dynamics
    network: PlannerNetwork
    search_spec: SearchSpec
    goal: Goal

    def __hash__(self) -> int:
        return hash((self.game, self.goal))  # a network's hash is slow, and each call takes it

    @classmethod
    def of(cls, game: Game, spec: Spec) -> "Lookahead":
        """The model that `spec` describes."""
        kind = find_model(spec.planner.model)
        if kind.action_values and spec.search.backend == "mctx":
            raise InputError(
                f"mctx cannot use {kind.name}'s action values. Use ac or qr-ac with it."
            )
        network = PlannerNetwork(spec.network, kind, game.num_actions, game.num_players == 2)
        planner = spec.planner
        goal = Goal(
            planner.discount,
            planner.reward_scale,
            planner.end_cost,
            margin_weight=planner.margin_weight,
        )
        return cls(game, simulator_of(game, spec.dynamics.kind), network, spec.search, goal)

    @property
    def luck_misleads(self) -> bool:
        """Whether a kept tree should average several draws of chance on each edge."""
        is_asked = self.game.num_players == 1 and self.search_spec.widening > 0
        return is_asked and share_with_chance(self.game) >= _FREQUENT_CHANCE

    def value_scale(self, params: Params) -> Any:
        """What rewards are multiplied by, to be in the unit of the nodes' values."""
        return self.goal.reward_scale

    def initial_params(self, key: Array) -> Params:
        """Untrained weights."""
        seen = jax.eval_shape(self.dynamics.view, state_like(self.game)).observation
        return self.network.init(key, jnp.zeros_like(seen))

    def evaluate(self, params: Params, states: State) -> tuple[Node, Array]:
        """One network evaluation of each state: its node, and the trunk's features."""
        kind = self.network.model
        observation, legal = self.dynamics.view(states)
        mean = np.full((kind.quantiles, 1), 1 / kind.quantiles, np.float32)
        readout = quantiles.level_means() if kind.adaptive else mean
        prediction: Any = self.network.apply(params, observation, readout)
        logits, values, features, ownership = prediction
        values = jnp.clip(values, -1, 1) if self.network.bounded else values
        if isinstance(self.game, KomiGame) and ownership is not None and not kind.action_values:
            pars = jax.vmap(self.game.par)(states)
            values = value_at_komi(values[..., 0], ownership, *pars, self.goal.margin_weight)[
                ..., None
            ]
        node = Node(
            states, logits, values[..., 0], legal, note=jnp.full(len(legal), kind.quantiles)
        )
        if not kind.action_values:
            return node._replace(value=node.value + self.potential(states)), features
        q = values[..., 0]
        if kind.adaptive:
            q, level = quantiles.refine(values, legal, self.search_spec.gap)
            cost = jnp.asarray(quantiles.simulation_costs(self.search_spec))[level]
            node = node._replace(cost=cost, note=jnp.asarray(QUANTILE_COUNTS)[level])
        if kind.policy:
            value = jnp.sum(legal_prior(logits, legal) * q, axis=-1)
        else:
            logits = q
            value = jnp.where(legal, q, -1.0).max(-1)
        return node._replace(logits=logits, value=value, action_values=q), features

    def potential(self, states: State) -> Array:
        """The part of each state's value that the game supplies, scaled."""
        return self.goal.reward_scale * jax.vmap(self.game.potential)(states)

    def node(self, params: Params, states: State) -> Node:
        """The states, evaluated for the tree."""
        return self.evaluate(params, states)[0]

    def allowance(self, simulations: int) -> tuple[float, int]:
        """The budget that stands for `simulations`, and the most simulations that it can buy."""
        if self.network.model.adaptive:
            return quantiles.resource(self.search_spec, simulations)
        return simulations, simulations

    def reflex(self, params: Params, states: State) -> Array:
        """The policy head's best legal action."""
        return reflex_action(self.node(params, states))

    def frame(
        self, params: Params, states: State, action: Array, real: bool = False
    ) -> ImaginedFrame:
        """One frame, by the model's chance unless it is `real`."""
        if real:
            step = real_step(self.game, states, action)
        else:
            step = self.dynamics.step(params, states, action)
        discount = jnp.where(step.same_mover, self.goal.discount, -self.goal.discount)
        worth = self.goal.reward(self.game, states, step)
        return ImaginedFrame(step, self.node(params, step.state), worth, discount)

    def roll_out(
        self,
        params: Params,
        start: Node,
        action: Array,
        frames: Array | int,
        real: bool = False,
        last: Array | None = None,
    ) -> Rollout:
        """Play `action` and then the reflex, for `frames` frames in all (zero stays put).

        Unless the frames are `real`, a veiled state ends the edge and pays its value.
        `last` takes the last frame, where it is legal.
        """

        def onward(index: Any, carry: tuple[Rollout, Array]) -> tuple[Rollout, Array]:
            (edge, before, score), action = carry
            if last is not None:
                lands = (index == frames - 1) & pick(self.dynamics.view(before.state).legal, last)
                action = jnp.where(lands, last, action)
            step, node, worth, discount = self.frame(params, before.state, action, real)
            going = ~edge.terminal
            discount = edge.discount * discount
            beyond = value_beyond(going & step.truncated, discount, node.value)
            worth = jnp.where(going, worth, 0.0)
            paid = edge.reward + edge.discount * self.value_scale(params) * worth + beyond
            score += jnp.where(going, step.reward, 0.0)
            edge = Edge(paid, discount, edge.terminal | step.terminal)
            return Rollout(edge, node, score), reflex_action(node)

        zeros = jnp.zeros(len(action))
        begun = Rollout(Edge(zeros, zeros + 1, zeros > 0), start, zeros), action
        if isinstance(frames, int) and frames == 1:
            return onward(0, begun)[0]
        played: Rollout = jax.lax.fori_loop(0, frames, onward, begun)[0]
        return played

    def search(
        self,
        params: Params,
        root: Node,
        frames: Array | int,
        budget: Array | float,
        capacity: int,
        noise_keys: Array | None = None,
    ) -> Result:
        """Search from a root whose state has been redrawn."""
        transition = self.transition(params, frames)
        chance = chance_of(self.dynamics, self.search_spec)
        return run_search(self.search_spec, root, transition, budget, capacity, noise_keys, chance)

    def transition(self, params: Params, frames: Array | int) -> Transition:
        """A tree's edges, of that many frames."""

        def follow(states: State, action: Array) -> tuple[Edge, Node]:
            # Only the start's state is read, but a loop needs the rest to have its shapes.
            blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(self.node, params, states))
            edge, node, _ = self.roll_out(params, blank._replace(state=states), action, frames)
            # A finished game has no actions to weigh, so it reads no quantiles.
            return edge, node._replace(note=jnp.where(edge.terminal, 0, jnp.asarray(node.note)))

        return follow

    def imagined_root(self, params: Params, states: State, keys: Array) -> Node:
        """The states as a planner may know them: with its own chance in place of the world's."""
        return self.node(params, self.dynamics.root(states, keys))


def reflex_action(node: Node) -> Array:
    """The best legal action by the node's logits."""
    return best_legal(node.logits, node.legal)
