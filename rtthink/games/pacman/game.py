"""Pac-Man as a `Game`."""

from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.pacman import maze, model, stock
from rtthink.games.pacman.features import features
from rtthink.games.pacman.maze import PacmanState
from rtthink.games.protocol import Game
from rtthink.specs.base import Section

_CELLS = np.arange(maze.CELLS)
_POWER = np.isin(_CELLS, maze.POWER_CELLS)
_WALL, _PELLET, _POWER_PELLET, _PLAYER, _SCARED, _GHOST = range(1, 7)


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["distances", "raw"] = "distances"
    """What the network sees: `distances`, or the `raw` grid."""


class Pacman(Game):
    """10 points a pellet, 50 more for a power pellet, and 200 for each ghost, once. One life."""

    name = "pacman"
    num_actions = 4  # the stock game's fifth, to stay, is never legal
    max_frames = 1000
    palette = (
        *("#0d1117", "#1f3a93", "#5c4f3a", "#f0f6fc", "#ffd400", "#58a6ff"),
        *("#f85149", "#ff9bce", "#39c5cf", "#f0883e"),
    )
    glyphs = " #.o@mMMMM"
    avatar = (_PLAYER,)

    def __init__(self, settings: Settings) -> None:
        self._raw = settings.features == "raw"

    def reset(self, key: Array) -> PacmanState:
        return stock.reset(key)

    def step(self, state: PacmanState, action: Array) -> tuple[PacmanState, Array]:
        return stock.step(state, action)

    def imagine(self, state: PacmanState, action: Array) -> tuple[PacmanState, Array]:
        return model.step(state, action)

    def legal(self, state: PacmanState) -> Array:
        return jnp.asarray(maze.EXITS)[state.player]

    def terminal(self, state: PacmanState) -> Array:
        return state.over

    def redraw(self, state: PacmanState, key: Array) -> PacmanState:
        return state._replace(key=key)

    def observe(self, state: PacmanState) -> Array:
        return _planes(state) if self._raw else features(state)

    def describe(self, state: PacmanState) -> dict[str, Array]:
        return {
            "ghost_distance": jnp.asarray(maze.BY_HEADING)[
                state.player, maze.STILL, state.ghosts
            ].min(),
            "frightened": state.frightened > 0,
            "pellets_left": state.pellets.sum(),
            "exits": self.legal(state).sum(),
        }

    def action_name(self, action: int) -> str:
        return ("up", "left", "down", "right")[action]

    def picture(self, state: PacmanState) -> Array:
        cells = state.pellets * np.where(_POWER, _POWER_PELLET, _PELLET)
        cells = cells.at[state.player].set(_PLAYER)
        ghosts = jnp.where(state.frightened > 0, _SCARED, _GHOST + np.arange(4))
        return jnp.where(maze.OPEN, cells.at[state.ghosts].set(ghosts)[maze.CELL_AT], _WALL)


def make(settings: Settings) -> Pacman:
    """The game that `settings` describe."""
    return Pacman(settings)


def _planes(state: PacmanState) -> Array:
    """The maze, both pellets, the player, each ghost, their trails, their bounty, the fright."""
    ghosts = state.ghosts[:, None] == _CELLS
    planes = [
        jnp.ones(maze.CELLS),
        state.pellets,
        state.pellets & _POWER,
        state.player == _CELLS,
        *ghosts,
        (state.trail[:, None] == _CELLS).any(0),
        (ghosts & state.worth_eating[:, None]).any(0),
        jnp.full(maze.CELLS, state.frightened / model.FRIGHT_FRAMES),
    ]
    return jnp.stack(planes, axis=-1, dtype=jnp.float32)[maze.CELL_AT] * maze.OPEN[..., None]
