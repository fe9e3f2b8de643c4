"""Tetris as a `Game`."""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Game
from rtthink.games.tetris import landings, rules
from rtthink.games.tetris.rules import COLUMNS, PIECES, ROWS, TetrisState
from rtthink.specs.base import Section


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["landings", "raw"] = "landings"
    """What the network sees: each move's `landings`, or the `raw` grid."""
    shaping: bool = True
    """Whether values start from a hand-set potential."""


class Tetris(Game):
    """40, 100, 300 or 1,200 points for one to four lines. It ends when a new piece does not fit."""

    name = "tetris"
    num_actions = len(rules.ACTIONS)
    max_frames = 2000
    palette = (
        *("#161b22", "#8b949e"),  # floor, stack
        *("#39c5cf", "#e3b341", "#bc8cff", "#3fb950", "#f85149", "#58a6ff", "#f0883e"),  # pieces
    )
    glyphs = " #" + "@" * len(PIECES)
    avatar = range(2, 2 + len(PIECES))

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def reset(self, key: Array) -> TetrisState:
        return rules.reset(key)

    def step(self, state: TetrisState, action: Array) -> tuple[TetrisState, Array]:
        return rules.step(state, action)

    def legal(self, state: TetrisState) -> Array:
        return jnp.ones(self.num_actions, bool)

    def terminal(self, state: TetrisState) -> Array:
        return state.over

    def redraw(self, state: TetrisState, key: Array) -> TetrisState:
        return state._replace(seed=key[0] ^ key[1])

    def veil(self, state: TetrisState) -> tuple[TetrisState, Array]:
        # A search that saw the next piece would build for it, and be wrong six times in seven.
        new = state.top == ROWS
        return state._replace(piece=jnp.where(new, rules.UNSEEN, state.piece)), new

    def observe(self, state: TetrisState) -> Array:
        if self._settings.features == "landings":
            return landings.features(state)
        planes = [_grid(state.columns), _grid(rules.piece_columns(state))]
        return jnp.stack(planes, axis=-1, dtype=jnp.float32)

    def potential(self, state: TetrisState) -> Array:
        return landings.potential(state) if self._settings.shaping else jnp.float32(0)

    def describe(self, state: TetrisState) -> dict[str, Array]:
        cells = jax.lax.population_count(state.columns)
        skyline = rules.heights(state.columns)
        return {
            "board_fill": cells.sum() / (ROWS * COLUMNS),
            "holes": (skyline - cells).sum(),
            "rows_fallen": ROWS - state.top,
            **{f"piece/{name}": state.piece == index for index, name in enumerate(PIECES)},
        }

    def action_name(self, action: int) -> str:
        return ("left", "right", "turn", "unturn", "drop", "wait")[action]

    def picture(self, state: TetrisState) -> Array:
        falling = _grid(rules.piece_columns(state))
        return jnp.where(falling, 2 + state.piece, _grid(state.columns))


def make(settings: Settings) -> Tetris:
    """The game that `settings` describe."""
    return Tetris(settings)


def _grid(columns: Array) -> Array:
    return columns >> np.arange(ROWS)[::-1, None] & 1
