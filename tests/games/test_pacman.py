"""Pac-Man's compact state, search model and distances, against the stock game."""

from collections import deque

import jax
import jax.numpy as jnp
import jumanji
import numpy as np
import pytest

from rtthink.games import pacman
from rtthink.games.pacman import maze, stock

pytestmark = pytest.mark.usefixtures("unoptimised")
GAME = pacman.make(pacman.Settings())


@pytest.fixture(scope="module")
def frames():
    """Frames of the stock game, under a player that wanders and seldom turns back."""
    game = jumanji.make("PacMan-v1")

    def episode(key):
        def frame(carry, key):
            state, timestep, last = carry
            logits = -4.0 * (np.arange(5) == (last + 2) % 4)
            legal = timestep.observation.action_mask
            action = jax.random.categorical(key, jnp.where(legal, logits, -jnp.inf))
            after, outcome = game.step(state, action)
            seen = stock._compact(state), legal, action, stock._compact(after), outcome.reward
            return (after, outcome, action), (*seen, outcome.last())

        start = jax.tree.map(jnp.asarray, (*game.reset(key), 0))
        return jax.lax.scan(frame, start, jax.random.split(key, 200))[1]

    *seen, last = jax.device_get(
        jax.jit(jax.vmap(episode))(jax.random.split(jax.random.PRNGKey(0), 96))
    )
    alive = np.cumsum(last, axis=1) - last == 0
    return jax.tree.map(lambda leaf: leaf[alive], (*seen, last))


@pytest.mark.long
def test_the_compact_state_loses_nothing(frames):
    before, legal, action, after, reward, last = frames
    assert {10, 60, 200} <= set(reward.tolist()) and last.sum() > 50
    ours = jax.jit(jax.vmap(GAME.step))(before, action)
    jax.tree.map(np.testing.assert_array_equal, ours, (after, reward))
    np.testing.assert_array_equal(after.over, last)
    np.testing.assert_array_equal(jax.vmap(GAME.legal)(before), legal[:, :4])
    assert not legal[:, 4].any()


def test_the_search_model_gives_the_stock_outcomes_with_their_chances(frames):
    before, _, action, after, reward, _ = frames

    @jax.jit
    @jax.vmap
    def matches(key):
        ours, paid = jax.vmap(lambda s, a: GAME.imagine(GAME.redraw(s, key), a))(before, action)
        same = jax.tree.map(
            lambda a, b: (a == b).reshape(len(a), -1).all(-1), ours._replace(key=after.key), after
        )
        return jnp.stack([*same, paid == reward]).all(0)

    chance = np.asarray(matches(jax.random.split(jax.random.PRNGKey(1), 64))).mean(0)
    assert chance.min() > 0
    tied = chance[chance < 1]
    assert 20 < len(tied) < len(chance) / 10 and np.median(tied) == pytest.approx(0.5, abs=0.06)


def test_distances_match_a_breadth_first_search():
    for start in (0, 77, maze.CELL_AT[14, 0], maze.CELLS - 1):
        found, queue = {tuple(maze.PLACES[start]): 0}, deque([tuple(maze.PLACES[start])])
        while queue:
            row, column = here = queue.popleft()
            for place in (
                (row - 1, column),
                (row + 1, column),
                (row, column - 1),
                (row, column + 1),
            ):
                there = place[0], place[1] % 28
                if maze.OPEN[there] and there not in found:
                    found[there] = found[here] + 1
                    queue.append(there)
        expected = [found[tuple(place)] for place in maze.PLACES]
        np.testing.assert_array_equal(maze.BY_HEADING[start, maze.STILL], expected)
    # From the top left corner, the cell below is 1 step down, or 17 round the block to the right.
    below = maze.CELL_AT[2, 1]
    assert maze.BY_EXIT[0, :, below].tolist() == [maze.FAR, maze.FAR, 1, 17]
