"""The player that follows a game's own rules of thumb."""

from functools import partial
from typing import Any

import jax

from rtthink.agents.interface import Agent, Decision, Situation, at_once
from rtthink.errors import InputError
from rtthink.games.protocol import Game, gives_advice
from rtthink.runtime import lanes


class RuleBasedAgent(Agent):
    """It needs no network."""

    name = "rule-based"

    def __init__(self, game: Game) -> None:
        if not gives_advice(game):
            raise InputError(f"{game.name} has no rule-based player. Try random.")
        self.game = game

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        action = lanes.map_lanes(partial(_advise, self.game), situation.state, lanes.FREE_PADDING)
        return at_once(action), memory


@partial(jax.jit, static_argnums=0)
def _advise(game: Game, states: Any) -> Any:
    return jax.vmap(game.advice)(states)
