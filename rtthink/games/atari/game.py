"""An Atari game as a `Game`: the state holds a console, and a step calls its emulator."""

from functools import cached_property
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from rtthink.games.atari import objects
from rtthink.games.atari.ale import Ale, consoles
from rtthink.games.atari.headless.console import Headless
from rtthink.games.atari.machine import Emulator, Machines
from rtthink.games.protocol import Game
from rtthink.runtime.callback import on_host
from rtthink.specs.base import Chance, Section

_FRAME_SKIP = 4
_SHADES = 6  # of each primary in the palette
_DEAF_FRAMES = {"ms_pacman": 264, "space_invaders": 128}  # in which no action changes anything
_SCREEN = (210, 160)


class Settings(Section):
    """The `game` section of a spec."""

    rom: Literal["ms_pacman", "space_invaders"]
    """The cartridge."""
    features: Literal["ram", "objects"] = "ram"
    """What the network sees: the console's `ram`, or the `objects` in it."""
    emulator: Literal["ale", "headless"] = "ale"
    """ALE, or our `headless` one, which plays the same games faster. A blueprint plays on
    either."""
    sticky: Chance = 0.0
    """The chance that a frame repeats the last action; 0.25 is usual. A blueprint plays under
    any."""
    noops: Annotated[int, Field(ge=0, le=300)] = 0
    """An episode begins after up to this many frames without an action, counted from when actions
    begin to matter; 30 is usual. A blueprint plays under any."""


class AtariState(NamedTuple):
    """The emulator, and the chance that makes actions stick."""

    machine: Machines
    held: Array  # the action of the last frame
    key: Array


class Atari(Game):
    """A step is four frames, with the game's minimal actions. An episode has all its lives."""

    max_frames = 27_000  # half an hour
    free_settings = ("sticky", "noops", "emulator")
    palette = tuple(
        f"#{red:02x}{green:02x}{blue:02x}"
        for red, green, blue in product(range(0, 256, 255 // (_SHADES - 1)), repeat=3)
    )

    def __init__(self, settings: Settings) -> None:
        self.name = settings.rom.replace("_", "-")
        self._sticky = settings.sticky
        self._emulator: Emulator = (Ale if settings.emulator == "ale" else Headless)(settings.rom)
        self._objects = getattr(objects, settings.rom) if settings.features == "objects" else None
        self.num_actions = len(consoles(settings.rom).local.actions)
        self._settings = settings

    @cached_property
    def _starts(self) -> Any:
        """The machines that an episode may begin in. Playing to them compiles the emulator."""
        return self._emulator.starts(_DEAF_FRAMES[self._settings.rom], self._settings.noops)

    def reset(self, key: Array) -> AtariState:
        drawn = jax.random.randint(jax.random.fold_in(key, 2), (), 0, len(self._starts.ram))
        first = jax.tree.map(lambda leaf: jnp.asarray(leaf)[drawn], self._starts)
        return AtariState(first, jnp.int32(0), key)

    def step(self, state: AtariState, action: Array) -> tuple[AtariState, Array]:
        key = state.key
        stuck = jnp.zeros(_FRAME_SKIP)
        if self._sticky:  # as in ALE, each frame repeats the frame before with that chance
            key, draw = jax.random.split(key)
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
        """The objects; or each byte as a number, for positions, and as bits, for flags."""
        ram = state.machine.ram
        if self._objects is not None:
            return self._objects(ram.astype(int))
        bits = (ram[:, None] >> np.arange(8, dtype=np.uint8)) & 1
        return jnp.concatenate([ram / 64 - 1, bits.ravel() - 0.5], dtype=jnp.float32)

    def describe(self, state: AtariState) -> dict[str, Array]:
        return {"lives": state.machine.lives}

    def picture(self, state: AtariState) -> Array:
        def show(machine: Machines) -> np.ndarray:
            screen = self._emulator.screen(machine)
            shades = np.rint(screen * ((_SHADES - 1) / 255))
            return np.asarray(shades @ [_SHADES**2, _SHADES, 1], np.int32)

        like = jax.ShapeDtypeStruct(_SCREEN, jnp.int32)
        picture: Array = on_host(show, like, state.machine, vmap_method="sequential")
        return picture

    def _play(self, machines: Machines, actions: Any) -> Any:
        """On the host, for a batch of any shape."""
        batch = actions.shape[:-1]
        leaves = (*machines, actions)
        rows = [leaf.reshape(-1, *leaf.shape[len(batch) :]) for leaf in leaves]
        distinct, again = _distinct(rows)
        *machine_fields, frames = (leaf[distinct] for leaf in rows)
        after, rewards = self._emulator.play(machines._make(machine_fields), frames)
        *fields, rewards = (
            leaf[again].reshape(batch + leaf.shape[1:]) for leaf in (*after, rewards)
        )
        return after._make(fields), rewards


def _distinct(leaves: list[np.ndarray]) -> tuple[Any, Any]:
    """One of each different row, and each row's place among them. Padding and searches repeat."""
    if (count := len(leaves[0])) == 1:
        return slice(None), slice(None)
    rows = np.hstack([leaf.reshape(count, -1).view(np.uint8) for leaf in leaves])
    places: dict[bytes, int] = {}
    again = [places.setdefault(row.tobytes(), len(places)) for row in rows]
    return np.unique(again, return_index=True)[1], np.array(again)


def make(settings: Settings) -> Atari:
    """The game that `settings` describe."""
    return Atari(settings)
