"""The models that step a game's own states, by the name that `dynamics.kind` gives them."""

from collections.abc import Callable
from functools import partial

from rtthink.games.protocol import Game
from rtthink.models.dynamics import Dynamics, GameDynamics

SIMULATORS: dict[str, Callable[[Game], Dynamics]] = {
    "simulator": partial(GameDynamics, veils=True),
}


def simulator_of(game: Game, kind: str) -> Dynamics:
    """The model of that kind. For `auto` it is the game's own rules, or copies of it."""
    return SIMULATORS.get(kind, SIMULATORS["simulator"])(game)
