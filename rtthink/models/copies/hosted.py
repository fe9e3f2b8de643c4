"""A simulator on the host as a `Game`. Its state is the path to a position, and what is seen."""

import threading
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import RunError
from rtthink.games.chance import scramble
from rtthink.games.host_game import HostGame
from rtthink.models.copies.paths import SEED_WORDS, Paths, Sights, action_bits
from rtthink.models.copies.simulator import ENDED, GOING, TRUNCATED, Simulator
from rtthink.runtime.callback import on_host
from rtthink.runtime.lanes import Rows
from rtthink.runtime.pool import Pool
from rtthink.runtime.stalls import waiting_for

_BEYOND = 64  # frames that a search may look past an episode's last
_MOST_STEPS = 2**15  # each state has room for a whole episode, up to this
_HOMES = 2**16
_GOLDEN = 0x9E3779B9


class HostedState(NamedTuple):
    """A position of a game on the host.

    It is all numbers, so it can be saved and sent like any other state.
    """

    path: Any  # uint32, padded; the replay leaves it out
    length: Rows
    observation: Rows
    legal: Rows
    player: Rows
    ending: Rows
    key: Rows


class Hosted(HostGame):
    """An illegal action, or any in a finished game, changes nothing and costs the host nothing."""

    shape: tuple[int, ...]  # of its observation

    def __init__(self, make_simulator: Callable[[], Simulator]) -> None:
        """`make_simulator` gives another process a simulator like `simulator`."""
        self._make_simulator = make_simulator
        self._homes = np.zeros(_HOMES, int)  # by episode: the process that holds its positions
        self._pool: Pool | None = None
        self._starting = threading.Lock()

    @property
    @abstractmethod
    def simulator(self) -> Simulator:
        """The simulator in this process."""

    @property
    def pool(self) -> Pool:
        """The game's simulators, on every core. A game that is never searched starts none."""
        with self._starting:
            if self._pool is None:
                local = Paths(lambda: self.simulator)
                self._pool = Pool(partial(Paths, self._make_simulator), local)
            return self._pool

    @property
    def path_words(self) -> int:
        """The room in a state's path."""
        return SEED_WORDS + min(self.max_frames, _MOST_STEPS) + _BEYOND

    def close(self) -> None:
        with self._starting:
            if self._pool is not None:
                self._pool.close()
            self._pool = None

    def reset(self, key: Array) -> HostedState:
        path = jnp.zeros(self.path_words, jnp.uint32).at[:SEED_WORDS].set(key)
        length = jnp.int32(SEED_WORDS)
        return HostedState._make([path, length, *self._sights(path, length)[:-1], _next_key(key)])

    def step(self, state: HostedState, action: Array) -> tuple[HostedState, Array]:
        # Keys that count up, as a search's draws do, spread evenly by the golden ratio.
        draw = scramble(state.key[1], state.length) + state.key[0] * jnp.uint32(_GOLDEN)
        bits = action_bits(self.num_actions)
        word = draw >> bits << bits | jnp.uint32(action)
        allowed = jnp.asarray(state.legal)[action] & (state.ending == GOING)
        room = len(state.path)
        length = state.length + allowed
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
        return state.observation, state.legal, state.player, state.ending

    def for_replay(self, state: HostedState) -> HostedState:
        return state._replace(path=None)

    def serve(self, paths: list[bytes], home: int) -> tuple[Sights, int]:
        """The sights of these paths, and the process that served them: `home`, if that is idle."""
        return self.pool.at_home("follow", (paths, {}), home)

    def _sights(self, path: Array, length: Array) -> Any:
        like = jax.eval_shape(self._blank)
        return on_host(self._follow, like, path, length, vmap_method="broadcast_all")

    def _blank(self, *batch: int) -> Sights:
        return Sights(
            np.zeros(batch + self.shape, np.float32),
            np.zeros((*batch, self.num_actions), bool),
            np.zeros(batch, np.int32),
            np.full(batch, ENDED, np.int32),
            np.zeros(batch, np.float32),
        )

    def _follow(self, paths: Any, lengths: Any) -> Sights:
        """On the host, for a batch of any shape. A length of zero asks for nothing."""
        batch = np.shape(lengths)
        lengths = np.ravel(lengths)
        paths = np.reshape(paths, (len(lengths), -1))
        rows = np.flatnonzero(lengths)
        sights = self._blank(len(lengths))
        if len(rows) and self.failure is None:
            episodes = (paths[rows, 0] ^ paths[rows, 1]) % _HOMES
            try:
                with waiting_for(self.name):
                    found, self._homes[episodes] = self.serve(
                        as_bytes(paths, lengths), self._homes[episodes[0]]
                    )
                for field, values in zip(sights, found, strict=True):
                    field[rows] = values
            except RunError as error:
                self.failure = str(error)
        return Sights(*(field.reshape(batch + field.shape[1:]) for field in sights))


def _next_key(key: Array) -> Array:
    return scramble(scramble(key[0], key[1]) + jnp.flip(key), jnp.arange(1, 3))


def as_bytes(paths: np.ndarray, lengths: np.ndarray) -> list[bytes]:
    """The paths that are not empty, as a simulator's process takes them."""
    rows = paths[:, : lengths.max(initial=0)]
    whole = rows.tobytes()
    starts = np.arange(len(rows)) * rows.shape[1] * rows.itemsize
    spans = zip(starts.tolist(), (starts + lengths * rows.itemsize).tolist(), strict=True)
    return [whole[start:end] for start, end in spans if end > start]
