"""The rules in JAX, and features that carry the board's geometry."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.four_in_a_row.board import (
    CELLS,
    COLUMNS,
    IMAGES,
    LINES,
    ROWS,
    cell_name,
    to_cells,
)
from rtthink.games.four_in_a_row.move_table import MoveTable, game_as_table
from rtthink.games.grids import STONE_COLOURS, cell_symmetries
from rtthink.games.protocol import Game, Symmetries
from rtthink.specs.base import Section

_MEMBERS = LINES.astype(np.float32)


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["lines", "raw"] = "lines"
    """What the network sees: the open `lines`, or the `raw` board."""


class Position(NamedTuple):
    """A board, from the side of the player to move."""

    own: Array  # [36] bool
    other: Array  # [36] bool
    player: Array  # [] 0 for Black, who moves first
    over: Array  # [] bool


class FourInARow(Game):
    """Four stones in a row, column or diagonal win. A full board is a draw."""

    name = "four-in-a-row"
    num_actions = CELLS
    num_players = 2
    max_frames = CELLS
    palette = STONE_COLOURS
    transcript_name = "moves.tsv"

    def __init__(self, settings: Settings) -> None:
        self._raw = settings.features == "raw"

    def reset(self, key: Array) -> Position:
        empty = jnp.zeros(CELLS, bool)
        return Position(empty, empty, jnp.int32(0), jnp.bool_(False))

    def step(self, state: Position, action: Array) -> tuple[Position, Array]:
        own = state.own | (jnp.arange(CELLS) == action)
        won = jnp.max(own.astype(jnp.float32) @ _MEMBERS.T) == 4
        over = won | (own | state.other).all()
        return Position(state.other, own, 1 - state.player, over), won.astype(jnp.float32)

    def legal(self, state: Position) -> Array:
        return ~(state.own | state.other | state.over)

    def terminal(self, state: Position) -> Array:
        return state.over

    def player(self, state: Position) -> Array:
        return state.player

    def redraw(self, state: Position, key: Array) -> Position:
        return state

    def observe(self, state: Position) -> Array:
        if self._raw:
            black_moves = jnp.full(CELLS, state.player == 0)
            planes = jnp.stack([state.own, state.other, black_moves], dtype=jnp.float32)
        else:
            planes = _line_features(state)
        return planes.T.reshape(ROWS, COLUMNS, -1)

    def symmetries(self) -> Symmetries:
        return cell_symmetries(list(IMAGES), 3 if self._raw else 16, CELLS)

    def picture(self, state: Position) -> Array:
        board = state.own * (1 + state.player) + state.other * (2 - state.player)
        return board.reshape(ROWS, COLUMNS)

    def action_name(self, action: int) -> str:
        return cell_name(action)

    def transcript(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str]
    ) -> str:
        return game_as_table(actions, seconds, names)


def positions_of(table: MoveTable) -> Position:
    """A table's positions, as a batch of states."""
    player = (table.stones % 2).astype(np.int32)
    fields: Any = to_cells(table.own), to_cells(table.other), player, player < 0
    return Position(*fields)


def make(settings: Settings) -> FourInARow:
    """The game that `settings` describe."""
    return FourInARow(settings)


def _line_features(state: Position) -> Array:
    """[16, 36]: for each empty cell and each side, the open lines through it, by their stones."""
    stones = jnp.stack([state.own, state.other], dtype=jnp.float32)
    empty = 1 - stones[0] - stones[1]
    counts = stones @ _MEMBERS.T
    # [stones in the line: 0 to 3, side, line]
    open_lines = (counts == jnp.arange(4)[:, None, None]) & (counts[::-1] == 0)
    blank, ones, twos, threes = open_lines.astype(jnp.float32) @ _MEMBERS * empty
    # A move matters more if its lines cross other pairs, since threats can then be chained.
    growing = open_lines[1:3] * (twos @ _MEMBERS.T)
    beside_ones, beside_twos = growing @ _MEMBERS * empty
    crossings = [(beside_ones - ones * twos) / 4, (beside_twos - twos * (twos + 1)) / 2]
    forks = twos > 1
    planes = [stones, empty[None], blank[:1] / 2, ones / 2, twos, threes > 0, forks, *crossings]
    return jnp.concatenate(planes, dtype=jnp.float32)
