"""Easy tasks on which a learner could end with a wrong policy, and say nothing."""

import time

import gymnasium
import numpy as np
import pytest
from environments import Corridor, Signal
from gymnasium import spaces
from hypothesis import example, given, settings
from hypothesis import strategies as st
from plants import Bet, Bridge, InOtherUnits, Slider, brake
from small_policies import learn, mean_return, predicting, reflex_return

import rtthink
from rtthink import InputError
from rtthink.planner.replay import learner
from rtthink.planner.replay.design import usual_discount

NOTHING = np.zeros(1, np.float32)
FAR_SIGHTED = {"planner.discount": 0.95}
FEW_UPDATES = {"replay.wanted_updates": 0, "replay.updates_per_step": 0.25}


def units(largest_offset):
    factors = st.floats(-4, 4).map(lambda power: 10**power)
    return st.tuples(factors, st.floats(-largest_offset, largest_offset)).map(
        lambda pair: (pair[0], pair[0] * pair[1])
    )


def actions_after_a_short_run(env):
    policy = learn(env, 192, FEW_UPDATES)
    places = np.random.default_rng(0).uniform(-0.5, 0.5, (8, 2))
    return np.array([env.meant(policy.predict(env.shown(x), evaluations=0)[0]) for x in places])


@pytest.fixture(scope="module")
def plain_actions():
    return actions_after_a_short_run(InOtherUnits(Slider()))


@pytest.mark.long
@settings(max_examples=8)
@given(seen=units(1e9), done=units(10), paid=units(1e9))
@example(seen=(1, 1e9), done=(1e4, 0), paid=(1e-4, 1e5))
def test_other_units_change_nothing_but_rounding(plain_actions, seen, done, paid):
    actions = actions_after_a_short_run(InOtherUnits(Slider(), seen, done, paid))
    assert np.ptp(plain_actions) > 0.1
    np.testing.assert_allclose(actions, plain_actions, atol=0.02)


@pytest.mark.mostly_long
@pytest.mark.parametrize("paid", [(0.5, 0.5), (1, 1e6), (1e-9, 0)])
def test_a_sign_is_named_whatever_it_is_paid_in(paid):
    env = InOtherUnits(Signal(), seen=(1, 101_325), paid=paid)
    assert reflex_return(learn(env, 300), env) == pytest.approx(10 * sum(paid), rel=1e-9)


@pytest.mark.long
@pytest.mark.parametrize(("step", "reading"), [(1, 1e12), (53, 9999), (280, -1e6)])
def test_a_wild_reading_spoils_nothing(step, reading):
    class Glitch(Signal):
        def show(self):
            seen = super().show()
            return np.float32([reading]) if self.steps == step else seen

    assert reflex_return(learn(Glitch(), 300), Signal()) == 10


def test_rewards_are_counted_from_all_of_random_play_and_not_from_its_start():
    class Rough(Signal):
        def step(self, action):
            seen, reward, *rest = super().step(action)
            return seen, reward - 500 * (self.steps < 50), *rest

    policy = learn(Rough(), 2000, callback=lambda progress: False)
    assert policy.planner.params.scales.reward_origin == -1


@pytest.mark.long
@pytest.mark.parametrize(("offset", "frames"), [(0, 5), (-2, 1)])
def test_a_reward_for_each_frame_decides_whether_to_end_early(offset, frames):
    env = gymnasium.wrappers.TransformReward(Corridor(), lambda reward: reward + offset)
    assert reflex_return(learn(env, 400), env) == frames * (1 + offset)


@pytest.mark.long
@pytest.mark.parametrize(("space", "cost", "gambles"), [
    (spaces.Box(-1, 1, (1,)), 200, False),
    (spaces.Box(-1, 1, (1,)), 5, True),
    (spaces.Discrete(2), 200, False),
])  # fmt: skip
def test_a_rare_disaster_counts_in_full(space, cost, gambles):
    def pay(action, draw):
        return 1 if action <= 0 else -cost if draw.random() < 0.04 else 2

    policy = learn(Bet(space, pay), 2000)
    for evaluations in (0, 128):
        assert (np.ravel(policy.predict(NOTHING, evaluations=evaluations)[0])[0] > 0) == gambles


@pytest.mark.long
def test_a_rare_disaster_counts_in_full_when_its_cost_comes_later():
    assert learn(Bridge(), 4000).predict(np.float32([0]))[0][0] <= 0


@pytest.mark.long
@pytest.mark.parametrize(("bound", "best"), [(np.inf, 40), (np.inf, -0.5), (1e10, -12), (3e38, 1)])
def test_the_range_of_an_action_is_found(bound, best):
    env = Bet(spaces.Box(-bound, bound, (1,)), lambda action, _: -abs(action - best))
    policy = learn(env, 2000)
    assert policy.predict(NOTHING)[0][0] == pytest.approx(best, rel=0.1, abs=0.2)


@pytest.mark.long
def test_a_range_stops_growing_where_the_world_clips():
    env = Bet(spaces.Box(-np.inf, np.inf, (1,)), lambda action, _: min(action, 10))
    policy = learn(env, 3000)
    assert (
        policy.predict(NOTHING)[0][0] > 9.5 and policy.planner.params.scales.action_ends.max() < 200
    )


@pytest.mark.long
def test_the_bounds_that_a_wrapper_hides_are_used():
    env = gymnasium.wrappers.ClipAction(Bet(spaces.Box(700, 800, (1,)), lambda x, _: -abs(x - 730)))
    assert learn(env, 600).predict(NOTHING)[0][0] == pytest.approx(730, abs=5)


@pytest.mark.long
def test_a_policy_follows_its_teacher_and_is_not_given_its_return():
    seen = []
    learn(Slider(), 2048, FAR_SIGHTED, teacher=brake, callback=seen.append)
    taught = mean_return(Slider(), lambda observation, _: brake(observation), 3)
    assert [progress.episode_return is None for progress in seen] == [True, True, False, False]
    assert seen[0].figures["teacher_return"] > -10
    assert min(reflex_return(progress.policy, Slider()) for progress in seen) > 1.5 * taught


@pytest.mark.long
@pytest.mark.parametrize(
    ("motor", "dropped"), [(1, None), (-1, "and policy"), (2, "experience is")]
)
def test_what_no_longer_holds_is_dropped_on_learning_on(motor, dropped, caplog):
    policy = learn(Slider(), 1500, FAR_SIGHTED)
    before = mean_return(Slider(), predicting(policy, evaluations=0))
    policy.learn(Slider(motor), steps=1500, verbose=False)
    assert [dropped in message for message in caplog.messages] == [True] * bool(dropped)
    played = policy._saved.groups["training"]["ring-frames-played"].sum()
    assert played <= 1500 if dropped else played == 3000
    assert mean_return(Slider(motor), predicting(policy, evaluations=0)) > 1.3 * before


def test_a_seed_learns_the_same_in_a_slow_world(monkeypatch):
    class Slow(Signal):
        def step(self, action):
            time.sleep(0.004)
            return super().step(action)

    quick = learn(Signal(), 200)
    monkeypatch.setattr(learner, "MOST_PLAYING", 0.03)
    stops = []
    slow = learn(Slow(), 200, callback=lambda progress: stops.append(progress.steps))
    assert len(stops) > 10 and slow.planner.fingerprint == quick.planner.fingerprint


def test_the_discount_suits_the_time_limit_unless_it_is_given(tmp_path):
    expected = {1: 0.9, 50: 0.98, 200: 0.99, 1000: 0.995, 10**6: 0.996, None: 0.99}
    assert {frames: usual_discount(frames) for frames in expected} == pytest.approx(expected)
    env = gymnasium.wrappers.TimeLimit(Signal(), 20)
    small = {"settings": {"network.widths": [32, 32]}, "verbose": False, "folder": tmp_path}
    assert rtthink.learn(env, steps=8, discount=0.8, **small).planner.spec.planner.discount == 0.8
    assert rtthink.learn(env, steps=9, **small).planner.spec.planner.discount == 0.8
    with pytest.raises(InputError, match="discount"):
        rtthink.learn(env, steps=8, discount=1.5)
