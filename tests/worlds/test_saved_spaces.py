"""Spaces that were saved and loaded read and write as the environment's own do."""

import enum
import json
import struct

import gymnasium
import numpy as np
import pytest
from environments import Anything, Signal
from gymnasium import spaces, wrappers
from hypothesis import given
from hypothesis import strategies as st

from rtthink import InputError, load_agent, load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.models.copies.gymnasium_game import GymnasiumGame
from rtthink.runtime import seeds
from rtthink.worlds.gymnasium.normalisers import statistics_of, under_statistics
from rtthink.worlds.gymnasium.spaces import Spaces

Limb = enum.Enum("Limb", "ARM LEG")
HAS_TYPED_DISCRETE = "dtype" in spaces.Discrete.__init__.__code__.co_varnames
INTEGERS = st.sampled_from([np.int64, np.int32, np.int8])
SHAPES = st.lists(st.integers(0, 3), max_size=3).map(tuple)
SMALL = st.integers(-3, 3)
LEAVES = st.one_of(
    st.builds(spaces.Discrete, st.integers(1, 4), start=SMALL),
    st.builds(spaces.Discrete, st.just(3), **({"dtype": INTEGERS} if HAS_TYPED_DISCRETE else {})),
    st.builds(spaces.MultiDiscrete, st.sampled_from([[2], [2, 3], [[2, 2], [3, 1]]]), INTEGERS),
    st.builds(spaces.MultiBinary, st.sampled_from([1, 3, [2, 2]])),
    st.builds(spaces.Box, SMALL, st.sampled_from([3, 100]), SHAPES, INTEGERS),
    st.builds(spaces.Box, st.just(0), st.just(1), SHAPES, st.sampled_from([np.bool_, np.uint8])),
    st.builds(
        spaces.Box,
        st.sampled_from([-np.inf, -0.1]),
        st.sampled_from([0.3, np.inf]),
        SHAPES,
        st.sampled_from([np.float16, np.float32, np.float64]),
    ),
    st.builds(spaces.Text, st.just(3), charset=st.just("ab")),
    st.builds(spaces.Sequence, st.builds(spaces.Discrete, st.just(2), start=SMALL)),
)
KEYS = st.sampled_from(
    ["z", "a", 0, 7, ("arm", 0), ("arm", ("x", 1)), b"k", None, Limb.ARM, Limb.LEG]
)
SPACES = st.recursive(
    LEAVES,
    lambda parts: (
        st.lists(parts, max_size=3).map(spaces.Tuple)
        | st.dictionaries(KEYS, parts, max_size=3).map(lambda by: spaces.Dict(list(by.items())))
    ),
    max_leaves=5,
)


def own_and_loaded(observation_space, action_space):
    own = Spaces(observation_space, action_space, "own", 7)
    observation_space.seed(0)
    own.take_example(observation_space.sample())
    saved = json.loads(json.dumps(own.describe(), allow_nan=False))
    assert own.misfit(saved) is None
    return own, Spaces.of(saved, "loaded")


@given(SPACES)
def test_observations_are_read_alike(space):
    own, loaded = own_and_loaded(space, spaces.Discrete(2))
    for _ in range(3):
        observation = space.sample()
        assert loaded.observation_space.contains(observation)
        np.testing.assert_array_equal(loaded.read(observation)[0], own.read(observation)[0])


@given(SPACES, st.integers(0, 99))
def test_actions_are_written_alike_and_as_members_of_the_space(part, seed):
    space = spaces.Tuple([spaces.Discrete(2), part])  # so that it is never empty
    own, loaded = own_and_loaded(spaces.Discrete(2), space)
    action = own.parts.draw(own.parts.all_legal, np.random.default_rng(seed))
    native = loaded.actions.native(action)
    assert space.contains(native)
    np.testing.assert_equal(native, own.actions.native(action))


@pytest.mark.parametrize(
    "space",
    [
        spaces.Box(np.float32([-np.inf, 0.1]), np.float32([3, np.inf])),
        spaces.Box(0, 255, (2, 2, 3), np.uint8),
        spaces.Box(0, 1, (2,), np.bool_),
        spaces.Dict([("z", spaces.Discrete(3, start=-1)), ("a", spaces.MultiBinary([2, 2]))]),
        spaces.Tuple([spaces.MultiDiscrete([2, 3], start=[1, 0]), spaces.Text(3, charset="ab")]),
    ],
)
def test_spaces_come_back_from_json_as_they_were(space):
    _, loaded = own_and_loaded(space, space)
    assert loaded.observation_space == loaded.action_space == space
    assert list(getattr(loaded.action_space, "keys", list)()) == list(
        getattr(space, "keys", list)()
    )


def test_a_key_that_cannot_be_saved_is_refused():
    with pytest.raises(InputError, match="cannot be saved"):
        own_and_loaded(spaces.Dict([(frozenset(), spaces.Discrete(2))]), spaces.Discrete(2))


def test_a_transposed_grid_and_a_wrong_mask_are_refused():
    _, loaded = own_and_loaded(spaces.Box(0, 9, (2, 4, 3)), spaces.Discrete(3))
    grid = np.arange(24).reshape(2, 4, 3)
    assert loaded.read(grid.ravel())[0].tolist() == grid.tolist()
    with pytest.raises(InputError, match="transposed"):
        loaded.read(grid.transpose(2, 0, 1))
    for mask in ([1, 0], "abc", {"a": 1}, 1, [[1, 0], [1, 1]]):
        with pytest.raises(InputError, match="action mask"):
            loaded.read(grid, mask)


def test_a_training_seed_fits_a_signed_integer_and_is_no_evaluated_one():
    for key in seeds.drawn(np.random.default_rng(0), 50).tolist():
        assert struct.pack("<i", seed := seeds.reset_seed(*key)) and seed >= 2**30

    class Native(Anything):
        def reset(self, *, seed=None, options=None):
            self.bytes = struct.pack("<i", seed)
            return super().reset(seed=seed)

    assert GymnasiumGame(Native, None, "native").simulator.start(2**63 + 5).position.env.bytes


@pytest.mark.parametrize(
    ("space", "mask"),
    [
        (spaces.MultiDiscrete([2, 2]), [0, 1, 1, 0]),
        (spaces.MultiBinary(2), [1, 1, 0, 1]),
        (spaces.MultiDiscrete([300, 2, 300]), np.arange(602) % 2),
    ],
)
def test_a_model_of_sb3_contrib_is_given_each_parts_mask_end_to_end(space, mask):
    class Maskable:
        def predict(self, observation, action_masks=None):
            given.append(action_masks.tolist())
            return space.sample(), None

    given = []
    spec = load_spec(Anything(space, mask=mask, where="method"))
    play_episodes(load_agent(spec, Maskable()), np.arange(1))
    assert given == [list(map(bool, mask))] * 3


def test_a_render_mode_is_given_as_the_environment_is_made():
    class Screen(Anything):
        def __init__(self, render_mode=None):
            super().__init__()
            modes.append(render_mode)

    modes = []
    gymnasium.register("Screen-v0", Screen)
    Screen.metadata = {"render_modes": ["human"]}
    with load_agent(load_spec("gymnasium:Screen-v0"), "random").open_world() as world:
        world.draw_in("human")
        world.begin(np.zeros((1, 2), np.uint32))
    assert modes[0] is None and modes[-1] == "human"


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_new_environment_is_put_under_the_statistics_of_training(is_wrapped):
    trained = wrappers.NormalizeObservation(Signal({"size": 0.1}), epsilon=0.5)
    for seed in range(9):
        trained.reset(seed=seed)
    trained.update_running_mean = False
    bare = Signal({"size": 0.1})
    given = wrappers.NormalizeObservation(bare, epsilon=0.5) if is_wrapped else bare
    wrapped = under_statistics(given, statistics_of(trained))
    for seed in range(4):
        assert wrapped.reset(seed=seed)[0] == trained.reset(seed=seed)[0]
    if is_wrapped:
        assert given.update_running_mean and given.obs_rms.count < 1
        with pytest.raises(InputError, match="did not learn under"):
            under_statistics(given, {})
