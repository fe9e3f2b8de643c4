"""A game whose rules have weights, and compiled functions that take a game of either kind."""

from abc import abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any

from rtthink.games.protocol import Game, State
from rtthink.runtime.compiling import jit


class WeightedGame(Game):
    """A game whose rules have weights.

    It must be registered as a pytree, with those as its leaves.
    """

    @abstractmethod
    def state_like(self) -> State:
        """The shapes and types of a batch of one state, which no weights are needed for."""


def jit_on_game(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function whose first argument is a game.

    Weights stay arguments, so new ones compile nothing, and no program keeps old ones alive.
    """
    with_weights = jit(function)
    static = jit(function, static_argnums=0)

    @wraps(function)
    def compiled(game: Game, *arguments: Any) -> Any:
        return (with_weights if has_weights(game) else static)(game, *arguments)

    return compiled


def has_weights(game: Game) -> bool:
    """Whether it is a `WeightedGame`. On a protocol's subclass, `isinstance` is slow."""
    return WeightedGame in type(game).__mro__
