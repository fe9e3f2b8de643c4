"""Plain UCT with random rollouts: a yardstick that needs no network."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.clock import granted
from rtthink.games.chance import scramble
from rtthink.games.protocol import Game, State
from rtthink.models.dynamics import GameDynamics
from rtthink.planner.tree_room import require_tree_room
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.search.dispatch import chance_of
from rtthink.search.scoring import best_legal
from rtthink.search.tree import tree_search
from rtthink.search.types import Edge, Node
from rtthink.search.uct import Uct
from rtthink.specs.planners import SearchSpec
from rtthink.specs.sections import Spec


class UctAgent(Agent):
    """UCT with random rollouts, which keep to `Game.sensible` moves.

    Out of time, it plays at random.
    """

    def __init__(self, name: str, game: Game, spec: Spec, simulations: int) -> None:
        self.name = name
        self.game = game
        self._simulations = simulations
        self._settings = spec.search
        self._lanes = spec.run.lanes
        remedy = "Use fewer simulations, or lower run.lanes."
        require_tree_room(game, simulations, self._lanes * lanes.worker_count(), remedy)

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        zeros = np.zeros(len(situation.frame), int)
        clocks = situation.clocks
        wanted = zeros + self._simulations
        action = lanes.map_groups(
            partial(_move, self.game, self._settings, self._simulations),
            (situation.state, situation.key),
            wanted if clocks is None else granted(wanted, clocks.own),
            self._lanes,
        )
        return Decision(action, zeros + 1, zeros, zeros, ticks=wanted), memory


@partial(jit, static_argnums=(0, 1, 2))
def _move(
    game: Game, spec: SearchSpec, capacity: int, budget: Array, given: tuple[State, Array]
) -> Array:
    dynamics = GameDynamics(game)

    def node(states: State, seed: Array) -> Node:
        value = _roll_out(game, states, seed)
        return Node((states, seed), _dice(game, seed), value, jax.vmap(game.sensible)(states))

    def transition(parent: tuple[State, Array], action: Array) -> tuple[Edge, Node]:
        step = dynamics.step(None, parent[0], action)
        edge = Edge(step.reward, jnp.where(step.same_mover, 1.0, -1.0), step.terminal)
        return edge, node(step.state, scramble(~parent[1], action))

    states, keys = given
    root = node(dynamics.root(states, keys), jax.vmap(jax.random.bits)(keys))
    chance = chance_of(dynamics, spec)
    chance = chance and chance._replace(
        redraw=lambda states, keys: (dynamics.root(states[0], keys), scramble(*keys.T[::-1])),
        known=lambda states: dynamics.known(states[0]),
    )
    rule = Uct(spec.uct_exploration)
    found = tree_search(root, transition, rule, budget, capacity, chance=chance)
    return jnp.where(budget > 0, found.action, best_legal(root.logits, root.legal))


def _roll_out(game: Game, states: State, seed: Array) -> Array:
    """The outcome of one random game from each state, for the player to move there."""
    player = jax.vmap(game.player)(states)

    def ply(carry: tuple[State, Array, Array, Array]) -> tuple[State, Array, Array, Array]:
        states, ended, total, count = carry
        action = best_legal(_dice(game, scramble(seed, count)), jax.vmap(game.sensible)(states))
        step = GameDynamics(game).step(None, states, action)
        signed = jnp.where(jax.vmap(game.player)(states) == player, step.reward, -step.reward)
        total += jnp.where(ended, 0.0, signed)
        return step.state, ended | step.terminal, total, count + 1

    begun = states, jax.vmap(game.terminal)(states), jnp.zeros(len(seed)), jnp.int32(0)
    total: Array = jax.lax.while_loop(
        lambda carry: ~carry[1].all() & (carry[3] < game.max_frames), ply, begun
    )[2]
    return total


def _dice(game: Game, seed: Array) -> Array:
    """A number in [0, 1) for each action."""
    return (scramble(seed[:, None], jnp.arange(game.num_actions)) >> 8) / 2**24
