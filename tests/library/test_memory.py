"""A policy remembers where the world hides something, and only there."""

import jax
import numpy as np
import pytest
from gymnasium import spaces
from plants import Slider
from small_policies import learn, mean_return, predicting

import rtthink
from rtthink.arena.episodes.batched import play_episodes
from rtthink.models.learned.layout import Layout
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.worlds.action_codes import ActionCodes
from rtthink.worlds.gymnasium.actions import Actions
from rtthink.worlds.own_loop import OwnLoop

FAR_SIGHTED = {"planner.discount": 0.95}


@pytest.fixture(scope="module")
def remembering():
    return learn(Slider(hides_speed=True), 2000, FAR_SIGHTED)


@pytest.mark.parametrize("library", [np, jax.numpy])
def test_a_memory_holds_the_last_changes_and_actions_and_traces_of_them(library):
    layout = Layout(ActionCodes(Actions(spaces.Discrete(2), "").parts), observed=1, history=2)
    row = layout.rows(library.array([[5.0]]), library.array([0]))
    for frame, (seen, action) in enumerate([(9.0, 1), (8.0, 0)], 1):
        row = layout.rows(
            library.array([[seen]]), library.array([frame]), row, library.array([action])
        )
    quickest = [0.75 * 1 - 0.25, 0.25, 0.75 * 0.25]
    assert row[0, :10].tolist() == [8, -1, 1, 0, 4, 0, 1, *quickest] and row[0, -1] == 2
    assert row.shape == (1, layout.width) == (1, 17)


@pytest.mark.long
def test_a_hidden_speed_is_remembered_and_a_shown_one_is_not(remembering, tmp_path):
    assert learn(Slider(), 2000, FAR_SIGHTED).planner.spec.replay.history == 0
    blind = learn(Slider(hides_speed=True), 2000, FAR_SIGHTED | {"replay.history": 0})
    remembering.save(tmp_path)
    env = Slider(hides_speed=True)
    without = mean_return(env, predicting(blind, evaluations=0))
    for evaluations in (0, 64):
        act = predicting(rtthink.load(tmp_path), evaluations=evaluations)
        assert mean_return(env, act) > max(-7.5, 0.8 * without)


@pytest.mark.long
def test_the_commands_and_a_users_loop_remember_alike(remembering, tmp_path):
    remembering.save(tmp_path)
    spec = rtthink.load_spec(Slider(hides_speed=True))
    planner = rtthink.load_planner(spec, planner=tmp_path)
    played = play_episodes(ContinuousAgent("", planner, 128), np.arange(3)).returns.mean()
    own = mean_return(Slider(hides_speed=True), predicting(remembering), 3)
    assert played == pytest.approx(own, abs=1e-3)


@pytest.mark.long
def test_with_lag_the_action_that_is_remembered_is_the_one_that_took_effect(remembering):
    loop = OwnLoop(remembering.planner.game, lag=2)
    sent = []
    for place in (0.0, 0.0, 0.0, 0.1):
        loop.see(np.array([place, 0]))
        sent.append(loop.play(None)[0])
    change, _, action = loop._seen.observation[0, 2:5]
    assert (change, action) == pytest.approx((0.1, sent[0]), abs=1e-6)


@pytest.mark.long
def test_a_loop_that_drops_the_state_is_told(remembering, caplog):
    policy = rtthink.Policy(remembering._saved)
    policy.compile()
    mean_return(Slider(hides_speed=True), predicting(policy, evaluations=0), 3)
    assert not caplog.messages
    for _ in range(20):
        policy.predict(np.zeros(2), evaluations=0)
    assert ["state" in message for message in caplog.messages] == [True]
