"""Snake: jumanji's stock 12x12 game, with features centred on the head."""

from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jumanji.environments.routing.snake import Snake as StockSnake
from jumanji.environments.routing.snake.types import Position
from jumanji.environments.routing.snake.types import State as StockState

from rtthink.games.chance import scramble
from rtthink.games.protocol import Game, Symmetries
from rtthink.games.snake import rooms
from rtthink.specs.base import Section

SIZE = 12
_REACH = 5  # the window spans this many cells each side of the head
_NEAR = 3  # and this many for the plane of cells that are blocked on arrival
_MOVES = np.array([[-1, 0], [0, 1], [1, 0], [0, -1]])  # up, right, down, left
_BODY_SHADES = 6


class Settings(Section):
    """The `game` section of a spec."""

    features: Literal["egocentric", "rooms", "raw"] = "egocentric"
    """What the network sees: `rooms`, the older `egocentric`, or the `raw` grid."""


class SnakeState(NamedTuple):
    """The stock state without its derived planes, which a tree would copy into every node."""

    ages: Array  # [12, 12] uint8 frames until a cell is vacated; the head holds the length
    head: Array  # [2] row, column
    fruit: Array  # [2]
    length: Array  # []
    legal: Array  # [4] bool
    over: Array  # [] bool
    key: Array  # [2] uint32


class Snake(Game):
    """Snake, at one point a fruit. The game ends on a crash, in a trap, or with the board full."""

    name = "snake"
    num_actions = 4
    max_frames = 4000
    palette = (
        *("#161b22", "#f85149", "#f0f6fc"),  # floor, fruit, head
        *("#0e4429", "#10602f", "#167c36", "#1f9a3f", "#2bb848", "#39d353"),  # tail to neck
    )
    avatar = (2,)

    def __init__(self, settings: Settings) -> None:
        self._raw = settings.features == "raw"
        self._rooms = settings.features == "rooms"
        self._stock = StockSnake(SIZE, SIZE, self.max_frames)

    def reset(self, key: Array) -> SnakeState:
        return _compact(self._stock.reset(key)[0], crashed=jnp.bool_(False))

    def step(self, state: SnakeState, action: Array) -> tuple[SnakeState, Array]:
        after, timestep = self._stock.step(_expand(state), action)
        return _compact(after, crashed=~state.legal[action]), timestep.reward

    def imagine(self, state: SnakeState, action: Array) -> tuple[SnakeState, Array]:
        # The stock game draws fruit by frame, so a search could dawdle until it got a lucky one.
        # Here the draw depends on the length alone, and every branch meets the same fruit.
        after, reward = self.step(state, action)
        fruit = jnp.where(reward > 0, _free_cell(after, state.key[0]), state.fruit)
        return after._replace(fruit=fruit, key=state.key), reward

    def legal(self, state: SnakeState) -> Array:
        return state.legal

    def terminal(self, state: SnakeState) -> Array:
        return state.over

    def redraw(self, state: SnakeState, key: Array) -> SnakeState:
        return state._replace(key=key)

    def observe(self, state: SnakeState) -> Array:
        return _planes(state) if self._raw else _egocentric(state, self._rooms)

    def symmetries(self) -> Symmetries:
        images = [(turns, mirrored) for mirrored in (False, True) for turns in range(4)]
        actions = np.array([_turned_directions(*image) for image in images])
        observations = []
        for image, directions in zip(images, actions, strict=True):
            if self._raw:
                grid = np.arange(SIZE * SIZE * 5).reshape(SIZE, SIZE, 5)
                observations.append(_turned(grid, *image).ravel())
                continue
            parts: list[np.ndarray] = []
            for side in (2 * _REACH + 1, 2 * _NEAR + 1):
                window = np.arange(side * side).reshape(side, side)
                parts.append(sum(map(len, parts)) + _turned(window, *image).ravel())
            for _ in range(_DIRECTIONAL_FEATURES):
                parts.append(sum(map(len, parts)) + directions)
            parts.append(sum(map(len, parts)) + np.arange(2))
            if self._rooms:
                for _ in range(rooms.FOR_EACH_MOVE):
                    parts.append(sum(map(len, parts)) + directions)
                parts.append(sum(map(len, parts)) + np.arange(rooms.IN_ALL))
            observations.append(np.concatenate(parts))
        return Symmetries(np.array(observations), actions)

    def describe(self, state: SnakeState) -> dict[str, Array]:
        return {
            "length": state.length,
            "fruit_distance": jnp.abs(state.fruit - state.head).sum(),
            "legal_moves": state.legal.sum(),
            "crowding": (_window(state, _NEAR) > 0).mean(),
        }

    def action_name(self, action: int) -> str:
        return ("up", "right", "down", "left")[action]

    def picture(self, state: SnakeState) -> Array:
        ages = state.ages.astype(jnp.int32)
        body = jnp.where(ages > 0, 3 + (ages - 1) * _BODY_SHADES // state.length, 0)
        return jnp.where(ages == state.length, 2, jnp.where(_marker(state.fruit), 1, body))


def make(settings: Settings) -> Snake:
    """The game that `settings` describe."""
    return Snake(settings)


def _compact(stock: Any, crashed: Array) -> SnakeState:
    return SnakeState(
        ages=stock.body_state.astype(jnp.uint8),
        head=jnp.stack(stock.head_position),
        fruit=jnp.stack(stock.fruit_position),
        length=stock.length,
        legal=stock.action_mask,
        over=crashed | (stock.length == SIZE * SIZE) | ~stock.action_mask.any(),
        key=stock.key,
    )


def _expand(state: SnakeState) -> Any:
    ages = state.ages.astype(jnp.int32)
    return StockState(
        body=ages > 0,
        body_state=ages,
        head_position=Position(*state.head),
        tail=ages == 1,
        fruit_position=Position(*state.fruit),
        length=state.length,
        step_count=jnp.int32(0),
        action_mask=state.legal,
        key=state.key,
    )


def _free_cell(state: SnakeState, seed: Array) -> Array:
    """A uniformly random free cell: the one whose hash of seed, length and index is largest."""
    cells = jnp.arange(SIZE * SIZE, dtype=jnp.uint32)
    mixed = scramble(seed, state.length.astype(jnp.uint32) * 256 + cells)
    ranked = ((mixed >> 16 << 8) | cells).astype(jnp.float32)
    cell = jnp.where(state.ages.ravel() == 0, ranked, 0).max().astype(jnp.int32) & 255
    return jnp.stack([jax.lax.div(cell, SIZE), jax.lax.rem(cell, SIZE)])


def _marker(cell: Array) -> Array:
    line = jnp.arange(SIZE)
    return (line[:, None] == cell[0]) & (line[None, :] == cell[1])


def _planes(state: SnakeState) -> Array:
    """The stock observation: body, head, tail, fruit, and the body's order."""
    planes = [state.ages > 0, _marker(state.head), state.ages == 1, _marker(state.fruit)]
    return jnp.stack([*planes, state.ages / state.length], axis=-1, dtype=jnp.float32)


def _window(state: SnakeState, reach: int) -> Array:
    """The ages round the head. Walls never clear."""
    padded = jnp.pad(state.ages, reach, constant_values=255)
    corner = state.head.astype(jnp.uint32)
    return jax.lax.dynamic_slice(padded, (corner[0], corner[1]), (2 * reach + 1,) * 2)


_DIRECTIONAL_FEATURES = 5


def _egocentric(state: SnakeState, with_rooms: bool) -> Array:
    """Two windows round the head, five features for each direction, and the length."""
    ages = _window(state, _REACH).astype(jnp.float32)
    steps = np.abs(np.arange(-_NEAR, _NEAR + 1))
    inner = slice(_REACH - _NEAR, _REACH + _NEAR + 1)
    blocked = ages[inner, inner] > steps[:, None] + steps[None, :]
    cells = jnp.arange(SIZE * SIZE, dtype=jnp.float32)
    tail = jnp.where(state.ages.ravel() == 1, cells, 0).max().astype(jnp.int32)
    tail_cell = jnp.stack([jax.lax.div(tail, SIZE), jax.lax.rem(tail, SIZE)])

    def along(offset: Array) -> Array:
        return offset[0] * _MOVES[:, 0] + offset[1] * _MOVES[:, 1]

    to_fruit = along(state.fruit - state.head)
    fill = state.length / SIZE**2
    features = [
        (ages / (ages + 12)).ravel(),
        blocked.ravel(),
        jnp.maximum(to_fruit, 0) / 4,
        to_fruit > 0,
        jnp.maximum(along(tail_cell - state.head), 0) / 4,
        along(state.head - (SIZE - 1) / 2) / 6,
        state.legal,
        jnp.stack([2 * fill, 4 * fill**2]),
    ]
    if with_rooms:
        features.append(
            rooms.room_features(state.ages, state.head + _MOVES, state.legal, state.fruit)
        )
    return jnp.concatenate(features, dtype=jnp.float32)


def _turned(grid: np.ndarray, turns: int, mirrored: bool) -> np.ndarray:
    return np.rot90(grid[:, ::-1] if mirrored else grid, turns)


def _turned_directions(turns: int, mirrored: bool) -> np.ndarray:
    compass = np.zeros((3, 3), int)
    rows, columns = (1 + _MOVES).T
    compass[rows, columns] = np.arange(4)
    return _turned(compass, turns, mirrored)[rows, columns]
