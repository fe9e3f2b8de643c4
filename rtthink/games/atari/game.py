"""An Atari game as a `Game`: the state holds a snapshot, and a step calls the emulator."""

from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from rtthink.errors import InputError
from rtthink.games.atari import objects
from rtthink.games.host.callback import on_host
from rtthink.games.host.pool import Pool
from rtthink.games.protocol import Game
from rtthink.specs.base import Chance, Section

if TYPE_CHECKING:
    from rtthink.games.host.atari_console import Outcome

_FRAME_SKIP = 4
_SNAPSHOT_SLACK = 64  # bytes; a snapshot holds some text, whose length varies
_SHADES = 6  # of each primary in the palette
_DEAF_FRAMES = {"ms_pacman": 264, "space_invaders": 128}  # in which no action changes anything
_SCREEN = (210, 160)


class Settings(Section):
    """The `game` section of a spec."""

    rom: Literal["ms_pacman", "space_invaders"]
    features: Literal["ram", "objects"] = "ram"
    sticky: Chance = 0.0
    noops: Annotated[int, Field(ge=0, le=300)] = 0


class Machine(NamedTuple):
    """The emulator at one moment."""

    snapshot: Array  # uint8, padded
    size: Array
    ram: Array  # [128] uint8
    lives: Array
    over: Array


class AtariState(NamedTuple):
    """The emulator, and the chance that makes actions stick."""

    machine: Machine
    held: Array  # the action of the last frame
    key: Array


class Atari(Game):
    """A step is four frames, with the game's minimal actions. An episode has all its lives."""

    max_frames = 27_000  # half an hour
    free_settings = ("sticky", "noops")
    palette = tuple(
        f"#{red:02x}{green:02x}{blue:02x}"
        for red, green, blue in product(range(0, 256, 255 // (_SHADES - 1)), repeat=3)
    )

    def __init__(self, settings: Settings) -> None:
        self.name, self._sticky = settings.rom.replace("_", "-"), settings.sticky
        self._pool = _pool(settings.rom)
        self._objects = getattr(objects, settings.rom) if settings.features == "objects" else None
        self.num_actions = len(self._pool.own.actions)
        starts = [self._pool.own.first]
        self._room = len(starts[0].snapshot) + _SNAPSHOT_SLACK
        if settings.noops:
            starts = self._pool.here("idle", (_DEAF_FRAMES[settings.rom], settings.noops))
        self._starts = self._machines(starts)

    def reset(self, key: Array) -> AtariState:
        drawn = jax.random.randint(jax.random.fold_in(key, 2), (), 0, len(self._starts.size))
        first = jax.tree.map(lambda leaf: jnp.asarray(leaf)[drawn], self._starts)
        return AtariState(first, jnp.int32(0), key)

    def step(self, state: AtariState, action: Array) -> tuple[AtariState, Array]:
        key, draw = jax.random.split(state.key)
        # As in ALE, each frame repeats the frame before with that chance.
        stuck = jnp.cumprod(jax.random.uniform(draw, (_FRAME_SKIP,)) < self._sticky)
        actions = jnp.where(stuck, state.held, action).astype(jnp.int32)
        like = jax.eval_shape(lambda: (state.machine, jnp.float32(0)))
        machine, reward = on_host(
            self._play, like, state.machine, actions, vmap_method="broadcast_all"
        )
        return AtariState(machine, actions[-1], key), reward

    def legal(self, state: AtariState) -> Array:
        return jnp.ones(self.num_actions, bool)

    def terminal(self, state: AtariState) -> Array:
        return state.machine.over

    def lives(self, state: AtariState) -> Array:
        return state.machine.lives

    def redraw(self, state: AtariState, key: Array) -> AtariState:
        return state._replace(key=key)

    def observe(self, state: AtariState) -> Array:
        """Each byte of RAM as a number, for positions; and as bits, for flags and pellets."""
        ram = state.machine.ram
        bits = (ram[:, None] >> np.arange(8, dtype=np.uint8)) & 1
        more = [] if self._objects is None else [self._objects(ram.astype(int))]
        return jnp.concatenate([ram / 64 - 1, bits.ravel() - 0.5, *more], dtype=jnp.float32)

    def describe(self, state: AtariState) -> dict[str, Array]:
        return {"lives": state.machine.lives}

    def picture(self, state: AtariState) -> Array:
        def show(snapshot: Array, size: Array) -> np.ndarray:
            screen = self._pool.here("screen", np.asarray(snapshot)[: int(size)].tobytes())
            shades = np.rint(screen * ((_SHADES - 1) / 255))
            return np.asarray(shades @ [_SHADES**2, _SHADES, 1], np.int32)

        like = jax.ShapeDtypeStruct(_SCREEN, jnp.int32)
        picture: Array = on_host(show, like, *state.machine[:2], vmap_method="sequential")
        return picture

    def _play(self, machines: Machine, actions: Array) -> tuple[Machine, np.ndarray]:
        """On the host, for a batch of any shape."""
        batch = actions.shape[:-1]
        snapshots = np.asarray(machines.snapshot).reshape(-1, self._room)
        sizes, frames = np.ravel(machines.size), np.asarray(actions).reshape(-1, _FRAME_SKIP)
        requests = [
            (snapshot[:size].tobytes(), tuple(own))
            for snapshot, size, own in zip(snapshots, sizes, frames.tolist(), strict=True)
        ]
        distinct = list(dict.fromkeys(requests))  # early in a search, many are equal
        known = dict(zip(distinct, self._pool.shared("play_all", distinct), strict=True))
        outcomes = [known[request] for request in requests]
        rewards = np.array([outcome.reward for outcome in outcomes], np.float32)
        results: Any = jax.tree.map(
            lambda leaf: leaf.reshape(batch + leaf.shape[1:]), (self._machines(outcomes), rewards)
        )
        return results[0], results[1]

    def _machines(self, outcomes: "list[Outcome]") -> Machine:
        padded = b"".join(outcome.snapshot.ljust(self._room, b"\0") for outcome in outcomes)
        fields: list[Any] = [
            np.frombuffer(padded, np.uint8).reshape(len(outcomes), self._room),
            np.array([len(outcome.snapshot) for outcome in outcomes], np.int32),
            np.array([outcome.ram for outcome in outcomes]),
            np.array([outcome.lives for outcome in outcomes], np.int32),
            np.array([outcome.over for outcome in outcomes]),
        ]
        return Machine(*fields)


def make(settings: Settings) -> Atari:
    """The game that `settings` describe."""
    return Atari(settings)


@cache
def _pool(rom: str) -> Pool:
    try:
        from rtthink.games.host.atari_console import Console  # noqa: PLC0415 - it needs the extra
    except ImportError:
        raise InputError(
            "Atari games need the emulator, which is not installed. Run `pip install ale-py`."
        ) from None
    return Pool(partial(Console, rom), Console(rom))
