"""Hex behind the `Game` protocol."""

from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pgx import hex as stock

from rtthink.games.grids import STONE_COLOURS, cell_symmetries
from rtthink.games.protocol import Game, State, Symmetries
from rtthink.games.speed_hex.features import SIZE, path_planes, raw_planes
from rtthink.specs.base import Section

SWAP = SIZE * SIZE


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["paths", "raw"] = "paths"
    """What the network sees: the shortest `paths`, or the `raw` board."""
    swap: Literal["auto", "off", "mirror", "sides"] = "auto"
    """The swap rule, which `auto` fits to each GTP engine. Any planner plays under each."""


class Hex(Game):
    """The state is pgx's, whose board holds chain ids that are positive for the mover."""

    name = "speed-hex"
    num_actions = SWAP + 1
    num_players = 2
    max_frames = SWAP + 1
    palette = STONE_COLOURS
    slanted = True
    free_settings = ("swap",)

    def __init__(self, settings: Settings) -> None:
        # The rules alone: pgx's environment adds shuffled player ids and a stored observation.
        self._stock = stock.Game(SIZE)
        self._planes = raw_planes if settings.features == "raw" else path_planes
        self.swap = settings.swap
        self.aim = "X joins top and bottom, and O left and right."
        if self.swap != "off":
            self.aim += " O's first move may be swap."

    def reset(self, key: Array) -> State:
        return self._stock.init()

    def step(self, state: State, action: Array) -> tuple[State, Array]:
        after = self._stock.step(state, action)
        return after, after.terminated.astype(jnp.float32)

    def legal(self, state: State) -> Array:
        legal: Array = self._stock.legal_action_mask(state) & ~state.terminated
        return legal.at[SWAP].set(False) if self.swap == "off" else legal

    def terminal(self, state: State) -> Array:
        return jnp.asarray(state.terminated)

    def player(self, state: State) -> Array:
        return jnp.asarray(state.color)

    def redraw(self, state: State, key: Array) -> State:
        return state

    def observe(self, state: State) -> Array:
        may_swap = (state.step_count == 1) & (self.swap != "off")
        return self._planes(_stones(state), state.color, may_swap)

    def holdings(self, state: State) -> Array:
        own, other = _stones(state)
        return own.astype(jnp.float32) - other

    def symmetries(self) -> Symmetries:
        cells = np.arange(SWAP).reshape(SIZE, SIZE)
        images = [cells, cells[::-1, ::-1], cells.T, cells.T[::-1, ::-1]]
        seen: Any = jax.eval_shape(self.observe, self._stock.init())
        return cell_symmetries(images, seen.shape[-1], self.num_actions)

    def picture(self, state: State) -> Array:
        own, other = _stones(state)
        return own * (1 + self.player(state)) + other * (2 - self.player(state))

    def action_name(self, action: int) -> str:
        row, column = divmod(action, SIZE)
        return "swap" if action == SWAP else f"{chr(ord('a') + column)}{row + 1}"


def make(settings: Settings) -> Hex:
    """The game that `settings` describe."""
    return Hex(settings)


def _stones(state: State) -> Array:
    board = state.board.reshape(SIZE, SIZE)
    return jnp.stack([board > 0, board < 0])
