"""The symmetries that are found in OpenSpiel's games."""

import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.worlds.game_world import GameWorld


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("connect_four", 2),
        ("hex(board_size=4)", 2),  # a half turn, in which the planes of the edges trade places
        pytest.param("othello", 4, marks=pytest.mark.long),  # those that keep its first four stones
        pytest.param("gomoku(size=6)", 8, marks=pytest.mark.long),
        pytest.param("breakthrough(rows=5,columns=4)", 2, marks=pytest.mark.long),
    ],
)
def test_an_image_of_a_game_is_a_game(unoptimised, name, count):
    game = make_game(load_spec(f"openspiel:{name}"))
    cells, actions = game.symmetries()
    assert len(cells) == count
    world, draw = GameWorld(game), np.random.default_rng(1)
    images = world.begin(np.ones((count, 2), np.uint32))
    while not images.over[0]:
        action = draw.choice(np.flatnonzero(images.legal[0]))
        images, rewards = world.step(images, np.argmax(actions == action, -1))
        seen = np.asarray(jax.vmap(game.observe)(images.state)).reshape(count, -1)
        np.testing.assert_array_equal(seen, seen[0][cells])
        np.testing.assert_array_equal(images.legal, images.legal[0][actions])
        assert len(set(rewards)) == 1


@pytest.mark.parametrize("name", ["pig", "mancala"])
def test_a_game_with_chance_or_with_no_board_has_none(name):
    assert make_game(load_spec(f"openspiel:{name}")).symmetries() is None
