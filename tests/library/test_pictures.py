"""Pictures and grids are read by convolutions, and kept as bytes."""

import numpy as np
import pytest
from gymnasium import spaces
from plants import Spot
from small_policies import learn, mean_return, predicting

from rtthink import InputError
from rtthink.games.picture import Picture
from rtthink.worlds.gymnasium.observations import Observations


@pytest.mark.parametrize(
    ("space", "expected"),
    [
        (spaces.Box(0, 255, (84, 64, 3), np.uint8), [(0, (1, 84, 64, 3), True)]),
        (spaces.Box(0, 255, (4, 20, 30, 3), np.uint8), [(0, (4, 20, 30, 3), True)]),
        (spaces.Box(-1, 3, (9, 9), int), [(0, (1, 9, 9, 5), True)]),
        (spaces.Box(0, 1, (3, 9, 9)), [(0, (3, 9, 9, 1), False)]),
        (spaces.Tuple([spaces.Discrete(3), spaces.MultiBinary((8, 8))]), [(3, (1, 8, 8, 1), True)]),
        (spaces.Box(-np.inf, np.inf, (20, 10)), []),
        (spaces.Box(0, 255, (7, 7, 3), np.uint8), []),
    ],
)
def test_pictures_are_found_among_the_features(space, expected):
    assert list(Observations(space, "").pictures(space.sample())) == expected


def test_a_picture_is_read_as_it_comes_and_not_as_it_is_declared():
    declared = spaces.Box(0, 255, (3, 9, 12), np.uint8)
    [found] = Observations(declared, "").pictures(np.zeros((9, 12, 3), np.float32))
    assert found == (0, (1, 9, 12, 3), False)


def test_planes_that_come_first_are_put_last_and_back():
    stack = np.random.default_rng(0).random((2, 4, 8, 9, 3))
    picture = Picture(1, (4, 8, 9, 3), False)
    cells = picture.cells(np.pad(stack.reshape(2, -1), ((0, 0), (1, 2))))
    np.testing.assert_array_equal(cells[1, 5, 6], stack[1, :, 5, 6].ravel())
    np.testing.assert_array_equal(picture.flat(cells), stack.reshape(2, -1))


@pytest.mark.long
@pytest.mark.parametrize(("shape", "sides"), [((10, 10, 2), (0, 1)), ((2, 16, 18), (1, 2))])
def test_a_picture_is_learnt_from_bytes(shape, sides):
    env = Spot(shape, sides)
    policy = learn(env, 1500, {"replay.wanted_updates": 1500, "replay.batch": 64})
    kept = policy._saved.groups["training"]["ring-frames-observation-runs-1"]
    assert kept.dtype == np.uint8 and (kept.sum(-1)[:3000] == 255).all()
    assert mean_return(env, predicting(policy, evaluations=8), 40) >= 0.9


def test_a_memory_of_pictures_is_refused():
    with pytest.raises(InputError, match="FrameStackObservation"):
        learn(Spot(), 10, {"replay.history": 2})
