"""The player that picks uniformly among legal actions."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.agents.interface import Agent, Decision, Situation, at_once
from rtthink.games.protocol import Game
from rtthink.runtime import lanes


class RandomAgent(Agent):
    """It needs no network."""

    name = "random"

    def __init__(self, game: Game, sensible: bool = False) -> None:
        self.game, self._sensible = game, sensible

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        draw = partial(_draw, self.game, self._sensible)
        action = lanes.map_lanes(draw, situation, lanes.FREE_PADDING)
        return at_once(action), memory


@partial(jax.jit, static_argnums=(0, 1))
def _draw(game: Game, sensible: bool, situation: Situation) -> Array:
    allowed = jax.vmap(game.sensible if sensible else game.legal)(situation.state)
    logits = jnp.where(allowed, 0.0, -jnp.inf)
    return jax.vmap(jax.random.categorical)(situation.key, logits)
