"""The models that step a game's own states, by the name that `dynamics.kind` gives them."""

from collections.abc import Callable
from functools import partial

from rtthink.games.protocol import Game
from rtthink.models.dynamics import Dynamics, GameDynamics

SIMULATORS: dict[str, Callable[[Game], Dynamics]] = {
    "simulator": partial(GameDynamics, veils=True),
}
PREFER_LEARNED = ("auto", "learned")
"""The kinds that search a planner's learned model, where it has one."""


def simulator_of(game: Game, kind: str) -> Dynamics:
    """The model of that kind. The usual one is the game's own rules, or copies of it."""
    return SIMULATORS["simulator" if kind in PREFER_LEARNED else kind](game)
