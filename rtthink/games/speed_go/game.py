"""Go behind the `Game` protocol."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from rtthink.games.grids import STONE_COLOURS, cell_symmetries
from rtthink.games.komi import KomiGame
from rtthink.games.protocol import Symmetries
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.features import group_planes, liberty_planes, raw_planes
from rtthink.games.speed_go.rules import PASS, SIZE, Position
from rtthink.games.speed_go.sgf import as_sgf
from rtthink.specs.base import Section


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["groups", "liberties", "raw"] = "liberties"
    """What the network sees: `groups`, the older `liberties`, or the `raw` board."""
    komi: Annotated[float, Field(ge=-1000, le=1000)] = rules.KOMI
    """The points that White is given. Any planner plays under any."""


class Go(KomiGame):
    """A move that repeats a position, which pgx allows and scores as a loss, is illegal here."""

    name = "speed-go"
    num_actions = PASS + 1
    num_players = 2
    max_frames = rules.MOST_PLIES
    palette = STONE_COLOURS
    free_settings = ("komi",)
    transcript_name = "game.sgf"
    aim = "You may pass; two passes end the game. Every stone counts, so capture dead ones first."

    def __init__(self, settings: Settings) -> None:
        planes = {"groups": group_planes, "liberties": liberty_planes, "raw": raw_planes}
        self._planes = planes[settings.features]
        self.komi = settings.komi
        self.at_usual_komi = settings.komi == rules.KOMI

    def reset(self, key: Array) -> Position:
        return rules.start(self.komi)

    def step(self, state: Position, action: Array) -> tuple[Position, Array]:
        after, reward = self.imagine(state, action)
        return rules.bar_repeats(after), reward

    def imagine(self, state: Position, action: Array) -> tuple[Position, Array]:
        after = rules.play(state, action)
        return after, jnp.where(after.over, -jnp.sign(rules.final_lead(after)), 0.0)

    def legal(self, state: Position) -> Array:
        return jnp.append(state.playable, True) & ~state.over

    def sensible(self, state: Position) -> Array:
        cells = state.playable & ~rules.eyes(state.own, state.other)
        return jnp.append(cells, ~cells.any())

    def terminal(self, state: Position) -> Array:
        return state.over

    def player(self, state: Position) -> Array:
        return state.plies % 2

    def redraw(self, state: Position, key: Array) -> Position:
        return state

    def observe(self, state: Position) -> Array:
        return self._planes(state)

    def holdings(self, state: Position) -> Array:
        return rules.final_areas(state)

    def par(self, state: Position) -> tuple[Array, Array]:
        usual = _deciding(rules.KOMI)
        played = _deciding(rules.KOMI + state.extra_komi)
        return -rules.komi_for(state, usual), -rules.komi_for(state, played)

    def symmetries(self) -> Symmetries:
        sides = rules.CELLS, rules.CELLS.T
        images = [np.rot90(cells, turns) for cells in sides for turns in range(4)]
        seen: Any = jax.eval_shape(self.observe, rules.start())
        return cell_symmetries(images, seen.shape[-1], self.num_actions)

    def picture(self, state: Position) -> Array:
        return state.own * (1 + self.player(state)) + state.other * (2 - self.player(state))

    def action_name(self, action: int) -> str:
        row, column = divmod(action, SIZE)
        return "pass" if action == PASS else f"{'abcdefghj'[column]}{SIZE - row}"

    def transcript(
        self, actions: Sequence[int], seconds: Sequence[float], names: Sequence[str]
    ) -> str:
        return as_sgf(actions, seconds, names, self.komi)


def make(settings: Settings) -> Go:
    """The game that `settings` describe."""
    return Go(settings)


def _deciding(komi: Array | float) -> Array:
    """A full board's lead is odd. So 5.5 and 6.5 decide games alike: both lie between 5 and 7."""
    return jnp.where(komi % 2 == 1, komi, 2 * jnp.round(komi / 2))
