"""What a game is, as a name that changes whenever its rules do."""

import hashlib
import inspect
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rtthink.games.host_game import HostGame
from rtthink.games.protocol import Game

_ON_A_STATE = (
    "legal",
    "terminal",
    "observe",
    "player",
    "sensible",
    "veil",
    "potential",
    "lives",
    "advice",
)


def is_shipped(game: Game) -> bool:
    """Whether its rules are part of rtthink."""
    return type(game).__module__.startswith("rtthink.games.")


def program(game: Game) -> str:
    """The game's rules as JAX compiles them, with every helper and table that they draw on."""

    def everything(key: Any, state: Any, action: Any) -> Any:
        steps = game.step(state, action), game.imagine(state, action), game.redraw(state, key)
        return game.reset(key), steps, [getattr(game, name)(state) for name in _ON_A_STATE]

    key = np.zeros(2, np.uint32)
    return jax.jit(everything).lower(key, jax.eval_shape(game.reset, key), np.int32(0)).as_text()


def marks(game: Game) -> dict[str, str]:
    """Named texts by which a run knows a user's game again. Only those of one name compare."""
    if isinstance(game, HostGame):
        return game.marks()
    found = {"class": type(game).__name__}
    if not is_shipped(game):  # ours have a `version`
        digest = hashlib.sha256(program(game).encode())
        found[f"code under jax {jax.__version__}"] = digest.hexdigest()[:16]
    return found


@cache
def identity(game: Game) -> str:
    """A digest of the game, for keying kept results.

    A shipped game's rules are covered by rtthink's own source.
    """
    digest = hashlib.sha256(f"{game.name} {game.version} {game.max_frames}".encode())
    if isinstance(game, HostGame):
        digest.update(game.rules().encode())
    elif not is_shipped(game):
        digest.update(program(game).encode())
        with suppress(OSError, TypeError):  # for what it calls on the host, if it has a file
            digest.update(Path(inspect.getfile(type(game))).read_bytes())
    return digest.hexdigest()
