"""An OpenSpiel game. Its states are values, so its copies serve as its world too."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Symmetries
from rtthink.models.copies.hosted import Hosted, HostedState, as_bytes
from rtthink.models.copies.openspiel_simulator import OpenSpielSimulator
from rtthink.models.copies.simulator import Moment
from rtthink.models.copies.symmetries import find_symmetries


class OpenSpielGame(Hosted):
    """An OpenSpiel game.

    It can also ask OpenSpiel for its own bot's move, and for its drawing of the board.
    """

    def __init__(self, make: Callable[[], Any], made: Any, name: str) -> None:
        super().__init__(partial(OpenSpielSimulator, make, name))
        self._simulator = simulator = OpenSpielSimulator(make, name, made)
        self.name = name
        self.shape = simulator.shape
        self.declares_no_chance = not simulator.has_chance
        self.has_bot = simulator.has_bot
        self.num_actions = simulator.num_actions
        self.num_players = simulator.num_players
        self.max_frames = simulator.max_frames
        self._unfolds = False

    @property
    def simulator(self) -> OpenSpielSimulator:
        return self._simulator

    @cached_property
    def unfolded(self) -> "OpenSpielGame":
        """The same game and states, seen as a board if its tensor only lists the cells."""
        if self._simulator.listed_cells is None:
            return self
        game = copy(self)
        game._unfolds = True
        vars(game).pop("_symmetries", None)
        return game

    def observe(self, state: HostedState) -> Array:
        observed: Array = self._observed(state.observation, state.player, jnp)
        return observed

    def symmetries(self) -> Symmetries | None:
        return self._symmetries

    @cached_property
    def _symmetries(self) -> Symmetries | None:
        simulator = self._simulator

        def planes_of(moment: Moment) -> np.ndarray:
            [features] = simulator.features(moment.observation[None], np.array([moment.player]))
            return np.asarray(self._observed(features, moment.player, np))

        if simulator.has_chance or planes_of(simulator.start(0)).ndim != 3:
            return None
        return find_symmetries(simulator, planes_of)

    def _observed(self, features: Any, player: Any, library: Any) -> Any:
        listed = self._simulator.listed_cells
        if not self._unfolds or listed is None:
            return features
        tensor = library.moveaxis(features[..., :-1], -1, 0).reshape(listed.shape)
        if len(listed.board) == 1:
            return library.append(tensor, player).astype(np.float32)
        planes = library.moveaxis(tensor, 1, 0).reshape(*listed.board, -1)
        return library.concatenate([planes, library.full_like(planes[..., :1], player)], -1)

    def rules(self) -> str:
        return self._simulator.rules

    def board_text(self, state: HostedState) -> str:
        path = state.path[: int(state.length)].tobytes()
        return str(self.pool.here("ask", [("describe", path)])[0])

    def advise(
        self,
        states: HostedState,
        simulations: np.ndarray,
        seeds: np.ndarray,
        seconds: float | None = None,
    ) -> np.ndarray:
        """The moves of the library's own bot. Given `seconds`, it thinks for that long instead."""
        paths = as_bytes(states.path, np.asarray(states.length))
        each = zip(paths, simulations.tolist(), seeds.tolist(), strict=True)
        return np.array(
            self.pool.shared("ask", [("advise", *given, seconds) for given in each]), np.int32
        )
