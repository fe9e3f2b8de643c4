"""Any pgx environment with one or two players and no hidden information."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import pgx
from jax import Array

from rtthink.envs.features import cast_like
from rtthink.errors import InputError, unknown
from rtthink.games.protocol import Game

_USUAL_FRAMES = {1: 1000, 2: 512}
_HIDDEN_CARDS = ("bridge_bidding", "kuhn_poker", "leduc_holdem", "sparrow_mahjong")


class PgxState(NamedTuple):
    """pgx shuffles its player ids, and takes a key at each step."""

    stock: Any
    first: Array  # the id of the player who moved first
    key: Array


def make_stock(name: str, keywords: Mapping[str, Any]) -> Any:
    """The environment of that name, in any letter case."""
    if name.lower() in _HIDDEN_CARDS:
        raise _hidden_cards(f"pgx:{name}")
    if name.lower() not in pgx.available_envs():
        raise unknown("pgx game", name, pgx.available_envs())
    if keywords:
        raise unknown("setting", f"game.{next(iter(keywords))}", ["game.max_frames"])
    return pgx.make(name.lower())


class PgxGame(Game):
    """The network sees pgx's own observation."""

    def __init__(self, stock: Any, name: str) -> None:
        if stock.id in _HIDDEN_CARDS:
            raise _hidden_cards(name)
        self._stock = stock
        self.name = name
        self.num_players = int(stock.num_players)
        self.num_actions = int(stock.num_actions)
        self.max_frames = _USUAL_FRAMES[min(self.num_players, 2)]
        if stock.id.startswith("go_"):  # pgx ends it after twice as many plies as it has points
            self.max_frames = max(self.max_frames, 2 * (self.num_actions - 1))

    def reset(self, key: Array) -> PgxState:
        stock = self._stock.init(key)
        state = PgxState(stock, stock.current_player, jax.random.fold_in(key, 2**20))
        fixed: PgxState = cast_like(state, state)
        return fixed

    def step(self, state: PgxState, action: Array) -> tuple[PgxState, Array]:
        key, draw = jax.random.split(state.key)
        stock = self._stock.step(state.stock, action, draw)
        reward = jnp.float32(stock.rewards[state.stock.current_player])
        outcome = jnp.sign(reward) if self.num_players == 2 else reward  # a gammon is one win
        return cast_like(PgxState(stock, state.first, key), state), outcome

    def legal(self, state: PgxState) -> Array:
        return jnp.asarray(state.stock.legal_action_mask, bool)

    def terminal(self, state: PgxState) -> Array:
        return jnp.logical_or(state.stock.terminated, state.stock.truncated)

    def player(self, state: PgxState) -> Array:
        return jnp.int32(state.stock.current_player != state.first)

    def observe(self, state: PgxState) -> Array:
        return jnp.asarray(state.stock.observation, jnp.float32)

    def redraw(self, state: PgxState, key: Array) -> PgxState:
        return state._replace(key=key)


def _hidden_cards(name: str) -> InputError:
    return InputError(f"{name} is not supported: its state would show a search the hidden cards.")
