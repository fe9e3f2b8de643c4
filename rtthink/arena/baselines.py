"""The players that need no network."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.arena.names import AgentName
from rtthink.games.protocol import Game
from rtthink.games.weighted import jit_on_game
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.worlds.environment import LiveGame


class RuleBasedAgent(Agent):
    """Follows the game's own rules of thumb."""

    name = "rule-based"

    def __init__(self, game: Game) -> None:
        self.game = game

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        action = lanes.map_lanes(partial(_advise, self.game), situation.state, lanes.FREE_PADDING)
        return at_once(action), memory


def make_baseline(name: AgentName, source: Any) -> Agent:
    """The one of that name, for the game of `source`."""
    return RandomAgent(source.game) if name.kind == "random" else RuleBasedAgent(source.game)


@jit_on_game
def _advise(game: Game, states: Any) -> Any:
    return jax.vmap(game.advice)(states)


class RandomAgent(Agent):
    """Picks uniformly among the legal actions."""

    name = "random"

    def __init__(self, game: Game, sensible: bool = False) -> None:
        self.game = game
        self._sensible = sensible

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        if isinstance(self.game, LiveGame):  # one game at a time, where a call into JAX is dear
            each = zip(
                situation.state.legal, map(np.random.default_rng, situation.key), strict=True
            )
            return at_once(np.array([self.game.parts.draw(*given) for given in each])), memory
        draw = partial(_draw, self.game, self._sensible)
        action = lanes.map_lanes(draw, situation, lanes.FREE_PADDING)
        return at_once(action), memory


@partial(jit, static_argnums=(0, 1))
def _draw(game: Game, sensible: bool, situation: Situation) -> Array:
    allowed = jax.vmap(game.sensible if sensible else game.legal)(situation.state)
    logits = jnp.where(allowed, 0.0, -jnp.inf)
    return jax.vmap(jax.random.categorical)(situation.key, logits)
