"""A `Game` as a world: batched and compiled."""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from rtthink.games.faults import faults_in_play, require_sound
from rtthink.games.protocol import Game, State
from rtthink.games.weighted import jit_on_game
from rtthink.runtime import lanes
from rtthink.worlds.world import Timestep, World


class GameWorld(World):
    """A `Game` as a world.

    Its states are values, so an episode may be saved, or taken up again from any frame.
    """

    def __init__(self, game: Game) -> None:
        self.game = game

    def begin(self, keys: np.ndarray) -> Timestep:
        shown = lanes.map_lanes(partial(_reset, self.game), keys, lanes.FREE_PADDING)
        return _timestep(shown, np.zeros(len(keys), np.int32))

    def branch(self, states: State, keys: np.ndarray) -> Timestep:
        """Episodes that go on from these states, with new chance and a new count of frames."""
        shown = lanes.map_lanes(partial(_redraw, self.game), (states, keys), lanes.FREE_PADDING)
        return _timestep(shown, np.zeros(len(keys), np.int32))

    def showing(self, states: State, frame: np.ndarray) -> Timestep:
        """Episodes that stand in these very states."""
        shown = lanes.map_lanes(partial(_status, self.game), states, lanes.FREE_PADDING)
        return _timestep((states, *shown), frame)

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        self.require_legal(timestep, actions)
        inputs = timestep.state, actions.astype(np.int32, copy=False)
        shown, rewards, flags = lanes.map_lanes(
            partial(_step, self.game), inputs, lanes.FREE_PADDING
        )
        require_sound(self.game, flags)
        return _timestep(shown, timestep.frame + 1), rewards

    def observations(self, states: State) -> np.ndarray:
        """What the mover sees in each state."""
        return np.asarray(lanes.map_lanes(partial(_observe, self.game), states, lanes.FREE_PADDING))

    def picture(self, timestep: Timestep) -> np.ndarray | None:
        cells = np.asarray(first_picture(self.game, timestep.state))
        return cells if cells.size > 1 else None

    def movers(self, states: State) -> np.ndarray:
        """Whose turn it is in each state."""
        players = lanes.map_lanes(partial(_players, self.game), states, lanes.FREE_PADDING)
        return np.asarray(players)


@jit_on_game
def first_picture(game: Game, states: State) -> Array:
    """The picture of a batch's first state."""
    return game.picture(jax.tree.map(lambda leaf: leaf[0], states))


def _timestep(shown: tuple[Any, ...], frame: np.ndarray) -> Timestep:
    state, legal, over, truncated = shown
    return Timestep(state, legal, over, truncated, frame)


def _shown(game: Game, states: State) -> tuple[State, Array, Array, Array]:
    over = jax.vmap(game.terminal)(states)
    return states, jax.vmap(game.legal)(states), over, over & jax.vmap(game.truncated)(states)


@jit_on_game
def _status(game: Game, states: State) -> tuple[Any, ...]:
    return _shown(game, states)[1:]


@jit_on_game
def _reset(game: Game, keys: Array) -> tuple[Any, ...]:
    return _shown(game, jax.vmap(game.reset)(keys))


@jit_on_game
def _redraw(game: Game, inputs: tuple[State, Array]) -> tuple[Any, ...]:
    return _shown(game, jax.vmap(game.redraw)(*inputs))


@jit_on_game
def _step(game: Game, inputs: tuple[State, Array]) -> tuple[Any, ...]:
    states, rewards = jax.vmap(game.step)(*inputs)
    return _shown(game, states), rewards, faults_in_play(game, states, rewards)


@jit_on_game
def _players(game: Game, states: State) -> Array:
    return jax.vmap(game.player)(states)


@jit_on_game
def _observe(game: Game, states: State) -> Array:
    return jax.vmap(game.observe)(states)
