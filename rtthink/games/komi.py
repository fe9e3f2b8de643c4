"""Board games that are won on cells held, against a komi that may change from game to game."""

from abc import abstractmethod

from jax import Array

from rtthink.games.protocol import Game, State


class KomiGame(Game):
    """A network learns at one komi and is shown no other. Its values are then corrected."""

    at_usual_komi: bool  # whether its games begin with the komi that networks learn at

    @abstractmethod
    def par(self, state: State) -> tuple[Array, Array]:
        """The lead in cells at which the mover ties: at the usual komi, and at this game's."""
