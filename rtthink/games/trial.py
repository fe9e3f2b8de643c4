"""Random play, from which a game is checked and its rewards are sized."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rtthink.games.faults import faults
from rtthink.games.host_game import HostGame
from rtthink.games.protocol import Game, State
from rtthink.runtime.compiling import jit
from rtthink.runtime.memory import size_of

TRIAL_GAMES = 16
TRIAL_FRAMES = 96
_DRAWS = 4
_KEPT_BYTES = 2**26  # of a trial's states; a game with large ones gets fewer games
_LONG_FRAMES = 1000
_NEVER = 2**30
_HORIZON = 0.97  # a discount; rewards further off say little about a scale


class Trial(NamedTuple):
    """Games of random play, [games, frames]. A finished game stays where it ended."""

    states: State
    rewards: np.ndarray  # of the move made in each state
    over: np.ndarray


@cache
def random_play(game: Game) -> Trial:
    """Play some short games at random; the same ones every time."""

    def frame(state: State, key: jax.Array) -> tuple[State, Any]:
        action = jax.random.categorical(key, jnp.where(game.legal(state), 0.0, -jnp.inf))
        after, reward = game.step(state, action)
        over = game.terminal(state)
        kept = jax.tree.map(lambda old, new: jnp.where(over, old, new), state, after)
        return kept, Trial(state, jnp.where(over, 0.0, reward), over)  # type: ignore[arg-type]

    def episode(key: jax.Array) -> Any:
        keys = jax.random.split(jax.random.fold_in(key, 2**30), frames)
        return jax.lax.scan(frame, game.reset(key), keys)[1]

    frames = min(TRIAL_FRAMES, game.max_frames)
    keys = jax.random.split(jax.random.PRNGKey(0), TRIAL_GAMES)
    keys = keys[: max(_KEPT_BYTES // (frames * size_of(jax.eval_shape(game.reset, keys[0]))), 2)]
    trial: Trial = jax.device_get(jit(jax.vmap(episode))(keys))
    return trial


def first_faults(game: Game) -> np.ndarray:
    """For each of `FAULTS`, the first frame at which long random games show it, or else -1."""

    def frame(carry: tuple[State, Any, Any, Any]) -> tuple[State, Any, Any, Any]:
        state, key, count, first = carry
        key, draw = jax.random.split(key)
        action = jax.random.categorical(draw, jnp.where(game.legal(state), 0.0, -jnp.inf))
        state, reward = game.step(state, action)
        return state, key, count + 1, jnp.where(faults(game, state, reward), count + 1, first)

    def going(carry: tuple[State, Any, Any, Any]) -> Any:
        state, _, count, first = carry
        return ~game.terminal(state) & (count < longest) & (first == _NEVER).all()

    def episode(key: jax.Array) -> Any:
        state = game.reset(key)
        first = jnp.where(faults(game, state, jnp.float32(0)), 0, _NEVER)
        return jax.lax.while_loop(going, frame, (state, jax.random.fold_in(key, 2**30), 0, first))[
            3
        ]

    longest = min(game.max_frames, _LONG_FRAMES)
    keys = jax.random.split(jax.random.PRNGKey(1), TRIAL_GAMES)
    first = np.asarray(jit(jax.vmap(episode))(keys)).min(0)
    return np.where(first == _NEVER, -1, first)


def has_chance(game: Game) -> bool:
    """Whether, anywhere in random play, one action can lead to different outcomes."""
    return share_with_chance(game) > 0


@cache
def share_with_chance(game: Game) -> float:
    """The share of the frames of random play in which the action had several outcomes."""
    if isinstance(game, HostGame) and game.declares_no_chance:
        return 0.0

    def differs(state: State, key: jax.Array) -> Any:
        action = jax.random.categorical(key, jnp.where(game.legal(state), 0.0, -jnp.inf))

        def outcome(draw_key: jax.Array) -> Any:
            after, reward = game.imagine(game.redraw(state, draw_key), action)
            return game.known(after), reward

        found = jax.tree.leaves(jax.vmap(outcome)(jax.random.split(key, _DRAWS)))
        unlike = [((leaf != leaf[0]) & ~jnp.isnan(leaf)).any() for leaf in found]
        return jnp.stack(unlike).any() & ~game.terminal(state)

    def look() -> float:
        trial = random_play(game)
        keys = jax.random.split(jax.random.PRNGKey(2), trial.over.shape)
        each_game = jit(lambda games: jax.lax.map(lambda batch: jax.vmap(differs)(*batch), games))
        return float(each_game((trial.states, keys)).sum() / max((~trial.over).sum(), 1))

    # It may be asked while a search is being traced, which another thread knows nothing of.
    with ThreadPoolExecutor(1) as outside:
        return outside.submit(look).result()


def reward_scale(rewards: np.ndarray) -> float:
    """The power of two that brings random play's rewards [games, frames] nearest to one."""
    sizes = np.abs(rewards)
    totals = sizes @ _HORIZON ** np.arange(sizes.shape[1])
    typical = max(totals.mean(), sizes.max())
    return float(2 ** -np.round(np.log2(typical))) if typical else 1.0
