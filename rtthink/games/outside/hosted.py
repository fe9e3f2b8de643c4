"""A simulator on the host as a `Game`. Its state is the path to a position, and what is seen."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import RunError
from rtthink.games.chance import scramble
from rtthink.games.host.callback import on_host
from rtthink.games.host.paths import SEED_WORDS, Paths, Sights, action_bits
from rtthink.games.host.pool import Pool
from rtthink.games.host.simulator import ENDED, GOING, TRUNCATED, Simulator
from rtthink.games.protocol import Game

_BEYOND = 64  # frames that a search may look past an episode's last
MOST_HOSTED_FRAMES = 2**15  # each state has room for a whole episode
_HOMES = 2**16
_GOLDEN = 0x9E3779B9


class HostedState(NamedTuple):
    """All numbers, so it can be saved and sent like any other state."""

    path: Any  # uint32, padded; the replay leaves it out
    length: Array
    observation: Array
    legal: Array
    player: Array
    ending: Array
    key: Array


class Hosted(Game):
    """An illegal action, or any in a finished game, changes nothing and costs the host nothing."""

    def __init__(self, make: Callable[[], Simulator], own: Simulator, name: str) -> None:
        """`make` gives another process a simulator like `own`."""
        self.name, self.simulator, self.rules = name, own, own.rules
        self.num_actions, self.num_players = own.num_actions, own.num_players
        self.max_frames = min(own.max_frames, MOST_HOSTED_FRAMES)
        # An exception cannot leave a compiled program that other devices are waiting for.
        self.failure: str | None = None
        self._pool = Pool(partial(Paths, make), Paths(lambda: own))
        self._homes = np.zeros(_HOMES, int)  # by episode: the process that holds its positions

    def reset(self, key: Array) -> HostedState:
        path = jnp.zeros(SEED_WORDS + self.max_frames + _BEYOND, jnp.uint32)
        path, length = path.at[:SEED_WORDS].set(key), jnp.int32(SEED_WORDS)
        return HostedState._make([path, length, *self._sights(path, length)[:-1], _next_key(key)])

    def step(self, state: HostedState, action: Array) -> tuple[HostedState, Array]:
        # Keys that count up, as a search's draws do, spread evenly by the golden ratio.
        draw = scramble(state.key[1], state.length) + state.key[0] * jnp.uint32(_GOLDEN)
        bits = action_bits(self.num_actions)
        word = draw >> bits << bits | jnp.uint32(action)
        allowed = jnp.asarray(state.legal)[action] & (state.ending == GOING)
        room, length = len(state.path), state.length + allowed
        path = jnp.where(allowed & (jnp.arange(room) == state.length), word, state.path)
        *seen, reward = self._sights(path, allowed * length)
        seen = jax.tree.map(partial(jnp.where, allowed), seen, list(state[2:-1]))
        after = HostedState._make([path, length, *seen, _next_key(state.key)])
        full = (length == room) & (after.ending == GOING)
        return after._replace(ending=jnp.where(full, TRUNCATED, after.ending)), reward

    def legal(self, state: HostedState) -> Array:
        return state.legal

    def terminal(self, state: HostedState) -> Array:
        return state.ending != GOING

    def truncated(self, state: HostedState) -> Array:
        return state.ending == TRUNCATED

    def player(self, state: HostedState) -> Array:
        return state.player

    def observe(self, state: HostedState) -> Array:
        return state.observation

    def redraw(self, state: HostedState, key: Array) -> HostedState:
        return state._replace(key=key)

    def known(self, state: HostedState) -> Any:
        return state[1:-1]

    def for_replay(self, state: HostedState) -> HostedState:
        return state._replace(path=None)

    def advise(self, states: HostedState, simulations: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """The moves of the library's own bot."""
        paths = _as_bytes(states.path, np.asarray(states.length))
        requests = list(zip(paths, simulations.tolist(), seeds.tolist(), strict=True))
        return np.array(self._pool.shared("advise", requests), np.int32)

    def _sights(self, path: Array, length: Array) -> Any:
        like = jax.eval_shape(self._blank)
        return on_host(self._follow, like, path, length, vmap_method="broadcast_all")

    def _blank(self, *batch: int) -> Sights:
        return Sights(
            np.zeros(batch + self._pool.own.shape, np.float32),
            np.zeros((*batch, self.num_actions), bool),
            np.zeros(batch, np.int32),
            np.full(batch, ENDED, np.int32),
            np.zeros(batch, np.float32),
        )

    def _follow(self, paths: Any, lengths: Any) -> Sights:
        """On the host, for a batch of any shape. A length of zero asks for nothing."""
        batch, lengths = np.shape(lengths), np.ravel(lengths)
        paths, rows = np.reshape(paths, (len(lengths), -1)), np.flatnonzero(lengths)
        sights = self._blank(len(lengths))
        if len(rows):
            episodes = (paths[rows, 0] ^ paths[rows, 1]) % _HOMES
            try:
                found, self._homes[episodes] = self._pool.at_home(
                    "follow", _as_bytes(paths, lengths), self._homes[episodes[0]]
                )
                for field, values in zip(sights, found, strict=True):
                    field[rows] = values
            except RunError as error:
                self.failure = self.failure or str(error)
        return Sights(*(field.reshape(batch + field.shape[1:]) for field in sights))


def _next_key(key: Array) -> Array:
    return scramble(scramble(key[0], key[1]) + jnp.flip(key), jnp.arange(1, 3))


def _as_bytes(paths: np.ndarray, lengths: np.ndarray) -> list[bytes]:
    return [paths[row, :length].tobytes() for row, length in enumerate(lengths.tolist()) if length]
