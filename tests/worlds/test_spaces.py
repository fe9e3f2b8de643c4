"""Any action space, the usual kinds of mask, and observations as people declare them."""

import numpy as np
import pytest
from environments import Anything
from gymnasium import spaces, wrappers

from rtthink import RunError
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.episodes.batched import play_episodes
from rtthink.models.copies.gymnasium_game import GymnasiumGame
from rtthink.worlds.gymnasium.observations import Observations

LEVERS = spaces.MultiDiscrete([2, 3])
WITH_MASK = spaces.Dict(seen=spaces.Discrete(2), action_mask=spaces.MultiBinary(3))


def random_actions(**settings):
    """What the environment is given in 120 steps."""
    env = Anything(**settings)
    game = GymnasiumGame(lambda: wrappers.RecordEpisodeStatistics(env), None, "anything")
    play_episodes(RandomAgent(game), np.arange(40))
    return env.played


@pytest.mark.parametrize(
    "space",
    [
        spaces.Discrete(3, start=-1),
        spaces.Discrete(100_000),
        spaces.MultiDiscrete([[2, 3], [4, 5]], start=[[1, 1], [-2, 0]]),
        spaces.MultiDiscrete([9] * 12),
        spaces.MultiBinary(40),
        spaces.Box(-0.1, 0.3, (2, 2), np.float64),
        spaces.Box(np.float32([-np.inf, 0, -np.inf]), np.float32([np.inf, np.inf, 0])),
        spaces.Box(0, 10**6, (2,), np.int64),
        spaces.Box(0, 3, (), np.int64),
        spaces.Tuple(
            [spaces.Discrete(2), spaces.Dict(a=spaces.Box(0, 1), b=spaces.MultiBinary(2))]
        ),
        spaces.Text(5),
        spaces.Sequence(spaces.Discrete(3)),
    ],
    ids=str,
)
def test_random_play_gives_varied_members_of_any_space(space):
    assert len(set(map(str, random_actions(actions=space)))) >= 3  # the step asserts membership


def test_real_values_are_drawn_evenly():
    drawn = np.array(random_actions(actions=spaces.Box(2, 6, (8,))))
    assert (drawn.mean(), drawn.var()) == pytest.approx((4, 16 / 12), abs=0.12)


@pytest.mark.parametrize(
    ("settings", "allowed"),
    [
        ({"actions": spaces.Discrete(3, start=1), "mask": [1, 0, 1]}, {(1,), (3,)}),
        (
            {"actions": spaces.Discrete(3), "mask": [False, True, True], "where": "method"},
            {(1,), (2,)},
        ),
        (
            {
                "actions": spaces.Discrete(3),
                "observations": WITH_MASK,
                "mask": np.int8([1, 1, 0]),
                "where": "observation",
            },
            {(0,), (1,)},
        ),
        ({"actions": LEVERS, "mask": (np.int8([0, 1]), np.int8([1, 0, 1]))}, {(1, 0), (1, 2)}),
        ({"actions": LEVERS, "mask": [0, 1, 1, 0, 1], "where": "method"}, {(1, 0), (1, 2)}),
        ({"actions": LEVERS, "mask": np.int8([[1, 0, 0], [0, 0, 1]])}, {(0, 0), (1, 2)}),
        # Two by two: four entries are all the actions in `info`, and the parts' from the method.
        ({"actions": spaces.MultiDiscrete([2, 2]), "mask": [0, 1, 1, 0]}, {(0, 1), (1, 0)}),
        (
            {"actions": spaces.MultiDiscrete([2, 2]), "mask": [0, 1, 1, 0], "where": "method"},
            {(1, 0)},
        ),
        ({"actions": spaces.MultiBinary(3), "mask": np.int8([0, 1, 2])}, {(0, 1, 0), (0, 1, 1)}),
        (
            {
                "actions": spaces.MultiDiscrete([20] * 4),
                "mask": tuple(np.eye(20, dtype=np.int8)[:4]),
            },
            {(0, 1, 2, 3)},
        ),
        (
            {
                "actions": spaces.Tuple([spaces.Discrete(3), spaces.Discrete(2)]),
                "mask": (np.int8([0, 0, 1]), None),
            },
            {(2, 0), (2, 1)},
        ),
    ],
)
def test_a_mask_leaves_just_the_actions_that_it_allows(settings, allowed):
    assert {tuple(np.ravel(action).tolist()) for action in random_actions(**settings)} == allowed


def test_a_mask_that_bars_everything_or_does_not_fit_is_named():
    with pytest.raises(RunError, match="legal allowed nothing"):
        random_actions(mask=[0, 0])
    with pytest.raises(ValueError, match=r"mask has 3 entries, which do not fit Discrete\(2\)"):
        random_actions(mask=[1, 1, 1])


def test_choices_are_flattened_as_gymnasium_flattens_them():
    space = spaces.Dict(
        a=spaces.MultiDiscrete([[2, 3], [4, 2]], start=[[1, 0], [-2, 5]]),
        b=spaces.Tuple([spaces.Discrete(3, start=2), spaces.MultiBinary(2), spaces.Text(3)]),
        seed=0,
    )
    for seen in (space.sample() for _ in range(20)):
        assert (
            Observations(space, "").features(seen).tolist() == spaces.flatten(space, seen).tolist()
        )


def test_integers_outside_their_box_are_seen_and_named(caplog):
    observations = Observations(spaces.Box(0, 3, (1,), np.int64), "lamps")
    seen = [observations.features(np.array([value])).tolist() for value in (3, 5, 6, -1)]
    assert seen == [[0, 0, 0, 1], [0, 0, 0, 3], [0, 0, 0, 4], [2, 0, 0, 0]]
    [notice] = caplog.messages
    assert "held 5, which is outside the declared 0 to 3" in notice


@pytest.mark.long
def test_minigrid_is_found_by_its_name_and_its_text_is_left_out(cli):
    with cli.spawn("check --env gymnasium:MiniGrid-Empty-5x5-v0 --json") as process:
        report, notices = process.communicate()
    assert "observation['mission'] is left out" in notices
    assert '"observation": [151]' in report and '"serves": true' in report


def test_an_observation_that_is_too_large_is_played_but_not_learnt():
    game = GymnasiumGame(lambda: Anything(observations=spaces.Box(0, 1, (2**17 + 1,))), None, "big")
    assert play_episodes(RandomAgent(game), np.arange(1)).frames == 3
    assert "131,073 features, and the limit is 131,072" in game.why_unsearchable()
