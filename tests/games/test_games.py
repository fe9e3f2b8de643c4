"""One conformance test for every game, and each game against an independent reference."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import ndimage

from rtthink import load_spec, make_game
from rtthink.arena import stepping
from rtthink.games.conformance import problems
from rtthink.games.snake import game as snake
from rtthink.runtime import seeds
from rtthink.specs.loading import game_names
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.mark.mostly_long
@pytest.mark.parametrize("preset", ["cpu", "paper"])
@pytest.mark.parametrize("env", game_names())
def test_conformance(env, preset):
    assert problems(make_game(load_spec(env, preset))) == []


@pytest.fixture(scope="module")
def long_snakes(shipped):
    agent = shipped.agent("reflex")
    worlds = GameWorld(agent.game).begin(seeds.keys(0, np.arange(64)))
    plans, frames = np.full(64, -1), np.arange(64) * 6 + 1
    worlds = stepping.advance(
        GameWorld(agent.game), agent.reflex, worlds, plans, frames, 4000
    ).timestep
    return jax.tree.map(lambda leaf: leaf[~worlds.over], worlds.state)


@pytest.mark.parametrize("features", ["egocentric", "rooms", "raw"])
def test_snake_symmetries_match_turning_the_board(long_snakes, features):
    game = snake.make(snake.Settings(features=features))
    observe = jax.jit(jax.vmap(lambda state: game.observe(state).ravel()))
    images = [(turns, mirrored) for mirrored in (False, True) for turns in range(4)]
    for (turns, mirrored), cells, actions in zip(images, *game.symmetries(), strict=True):

        def turn(boards, turns=turns, mirrored=mirrored):
            return np.rot90(boards[..., ::-1] if mirrored else boards, turns, axes=(1, 2))

        def moved(cell):
            return np.argwhere(turn(np.asarray(jax.vmap(snake._marker)(cell))))[:, 1:]

        ages, head = turn(long_snakes.ages), moved(long_snakes.head)
        walled = np.pad(ages, ((0, 0), (1, 1), (1, 1)), constant_values=9)
        ahead = head[:, None] + 1 + np.array([[-1, 0], [0, 1], [1, 0], [0, -1]])
        legal = walled[np.arange(len(ages))[:, None], ahead[..., 0], ahead[..., 1]] <= 1
        image = long_snakes._replace(
            ages=ages, head=head, fruit=moved(long_snakes.fruit), legal=legal
        )
        np.testing.assert_array_equal(legal, long_snakes.legal[:, actions])
        np.testing.assert_allclose(observe(image), observe(long_snakes)[:, cells], atol=1e-6)


def test_raw_snake_features_are_the_stock_observation(long_snakes):
    game = snake.make(snake.Settings(features="raw"))
    stock = jax.vmap(lambda s: game._stock._state_to_observation(snake._expand(s)).grid)
    np.testing.assert_allclose(jax.vmap(game.observe)(long_snakes), stock(long_snakes), atol=1e-6)


@pytest.mark.long
def test_imagined_snake_is_the_real_one_with_fruit_uniform_on_free_cells():
    game = snake.make(snake.Settings())
    ages = np.zeros((12, 12), np.uint8)
    ages[:11] = np.arange(1, 133).reshape(11, 12)
    state = game.reset(jax.random.PRNGKey(0))._replace(
        ages=jnp.array(ages),
        head=jnp.array([10, 11]),
        fruit=jnp.array([11, 11]),
        length=jnp.int32(132),
        legal=jnp.array([False, False, True, False]),
    )
    keys = jax.random.split(jax.random.PRNGKey(1), 4400)
    imagined, reward = jax.vmap(lambda key: game.imagine(game.redraw(state, key), 2))(keys)
    real, _ = game.step(state, 2)
    assert (reward == 1).all() and (imagined.ages == real.ages).all()
    assert (imagined.fruit[:, 0] == 11).all()
    counts = np.bincount(imagined.fruit[:, 1], minlength=12)
    assert counts[11] == 0 and 320 < counts[:11].min() < counts.max() < 480


def test_snake_rooms_match_a_plain_flood_fill(long_snakes):
    game, moves = snake.make(snake.Settings(features="rooms")), [[-1, 0], [0, 1], [1, 0], [0, -1]]
    seen = np.asarray(jax.jit(jax.vmap(game.observe))(long_snakes))[:, -30:-2].reshape(-1, 7, 4)
    assert (seen[:, 0][long_snakes.legal] < 1).any()  # some are walled in
    for lane, move in np.argwhere(long_snakes.legal):
        ages = long_snakes.ages[lane].astype(int)
        labels = ndimage.label(ages <= 1)[0]
        room = labels == labels[tuple(long_snakes.head[lane] + moves[move])]
        opens = ages[ndimage.binary_dilation(room) & (ages > 0)].min()
        expected = (
            room.sum() / (ages <= 1).sum(),
            8 / (8 + opens),
            room[tuple(long_snakes.fruit[lane])],
        )
        np.testing.assert_allclose(seen[lane, [0, 2, 5], move], expected, rtol=1e-5)
