"""Random play, from which a game is checked and its rewards are sized."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.games.protocol import Game, State

_GAMES, _FRAMES = 16, 96
_HORIZON = 0.97  # a discount; rewards further off say little about a scale


class Trial(NamedTuple):
    """[games, frames]. A finished game stays where it ended."""

    states: State
    rewards: np.ndarray  # of the move made in each state
    over: np.ndarray


def random_play(game: Game) -> Trial:
    """The same games every time."""

    def frame(state: State, key: jax.Array) -> tuple[State, Any]:
        action = jax.random.categorical(key, jnp.where(game.legal(state), 0.0, -jnp.inf))
        (after, reward), over = game.step(state, action), game.terminal(state)
        kept = jax.tree.map(lambda old, new: jnp.where(over, old, new), state, after)
        return kept, Trial(state, jnp.where(over, 0.0, reward), over)  # type: ignore[arg-type]

    def episode(key: jax.Array) -> Any:
        keys = jax.random.split(jax.random.fold_in(key, 2**30), min(_FRAMES, game.max_frames))
        return jax.lax.scan(frame, game.reset(key), keys)[1]

    keys = jax.random.split(jax.random.PRNGKey(0), _GAMES)
    trial: Trial = jax.device_get(jax.jit(jax.vmap(episode))(keys))
    return trial


def reward_scale(game: Game) -> float:
    """The power of two that brings a random player's discounted rewards nearest to one."""
    sizes = np.abs(random_play(game).rewards)
    totals = sizes @ _HORIZON ** np.arange(sizes.shape[1])
    typical = max(totals.mean(), sizes.max())
    return 1.0 if game.num_players == 2 or not typical else float(2 ** -np.round(np.log2(typical)))
