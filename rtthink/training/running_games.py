"""The games that a compiled learner keeps going between iterations."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.runtime import lanes


class RunningEpisode(NamedTuple):
    """A point in each game's episode."""

    state: State  # [B, ...]
    frames: Array  # [B]
    score: Array  # [B] the first player's
    rewound: Array  # [B] it has had a second chance, so its score does not count


class RunningGames(NamedTuple):
    """Episodes in progress."""

    now: RunningEpisode
    bookmark: RunningEpisode  # an earlier point, to which a lost game may return


class Tally(NamedTuple):
    """Sums over the episodes that ended."""

    episodes: Array
    score: Array
    frames: Array
    faults: tuple[Array, ...]  # and over all frames, a count of each of the game's faults

    def figures(self) -> dict[str, Array]:
        """The tally's figures for a learning curve; NaN if no episode ended."""
        means = {"return": self.score / self.episodes, "length": self.frames / self.episodes}
        return means | {"faults": jnp.stack(self.faults)}


def new_games(game: Game, keys: Array, opening_moves: int = 0) -> RunningGames:
    """A fresh episode for each key, after a random number of random moves up to `opening_moves`."""
    zeros = jnp.zeros(len(keys))
    start = RunningEpisode(jax.vmap(game.reset)(keys), zeros.astype(jnp.int32), zeros, zeros > 0)

    def open_once(move: Array, start: RunningEpisode) -> RunningEpisode:
        draws = jax.vmap(lambda key: jax.random.fold_in(key, move + 4))(keys)
        action = sample_actions(draws, jax.vmap(game.sensible)(start.state))
        after = start._replace(
            state=jax.vmap(game.step)(start.state, action)[0], frames=start.frames + 1
        )
        opened: RunningEpisode = lanes.where(
            (move < lengths) & ~jax.vmap(game.terminal)(after.state), after, start
        )
        return opened

    if opening_moves:
        lengths = jax.vmap(lambda key: jax.random.randint(key, (), 0, opening_moves + 1))(keys)
        start = jax.lax.fori_loop(0, opening_moves, open_once, start)
    return RunningGames(start, start)


def sample_actions(keys: Array, weights: Array) -> Array:
    return jax.vmap(jax.random.categorical)(keys, jnp.log(weights.astype(jnp.float32)))
