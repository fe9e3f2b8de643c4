"""Faults that show only as a game is played. The check, training and play all look for them."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.errors import RunError
from rtthink.games.identity import is_shipped
from rtthink.games.limits import LARGEST_NUMBER
from rtthink.games.protocol import Game, State

FAULTS = (
    "legal allowed nothing in a state that is not terminal",
    f"observe gave NaN or infinity, or a number over {LARGEST_NUMBER:g}, which no network can take",
    f"step gave a reward of NaN or infinity, or one over {LARGEST_NUMBER:g}",
)


def faults(game: Game, state: State, reward: Array) -> Array:
    """A flag for each of `FAULTS`, for a state and the reward on the way to it."""
    stuck = ~game.legal(state).any() & ~game.terminal(state)
    unsound = (
        ~jnp.all(jnp.abs(numbers) <= LARGEST_NUMBER) for numbers in (game.observe(state), reward)
    )
    return jnp.stack([stuck, *unsound])


def faults_in_play(game: Game, states: State, rewards: Array) -> Array:
    """`faults` of a batch. Our own games are spared the work, since the tests check them."""
    if is_shipped(game):
        return jnp.zeros((len(rewards), len(FAULTS)), bool)
    return jax.vmap(partial(faults, game))(states, rewards)


def went_wrong(game: Game, fault: str) -> RunError:
    """The error for a game at fault."""
    return RunError(f"The game {game.name} went wrong: {fault}. Mend the game.")


def require_sound(game: Game, flags: Any) -> None:
    """Stop at the first fault in `flags` [..., faults]."""
    if failure := getattr(game, "failure", None):  # of a game on the host
        raise went_wrong(game, failure)
    for fault, found in zip(FAULTS, np.reshape(flags, (-1, len(FAULTS))).sum(0), strict=True):
        if found:
            raise went_wrong(game, fault)
