"""The player that picks uniformly among legal actions."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.agents.interface import Agent, Decision, Situation
from rtthink.games.protocol import Game
from rtthink.runtime import lanes


class RandomAgent(Agent):
    """It needs no network."""

    name = "random"

    def __init__(self, game: Game) -> None:
        self.game = game

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        action = lanes.map_lanes(partial(_draw, self.game), situation, lanes.FREE_PADDING)
        zeros = np.zeros_like(action)
        return Decision(action, zeros + 1, zeros, zeros), memory


@partial(jax.jit, static_argnums=0)
def _draw(game: Game, situation: Situation) -> Array:
    logits = jnp.where(jax.vmap(game.legal)(situation.state), 0.0, -jnp.inf)
    return jax.vmap(jax.random.categorical)(situation.key, logits)
