"""`rtthink.learn`, `rtthink.load` and `predict`."""

import asyncio
import json
import re
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import environments
import gymnasium
import jax
import numpy as np
import pytest
from gymnasium import spaces
from small_policies import learn, mean_return, predicting
from toys import Puzzles

import rtthink
from rtthink import InputError
from rtthink.planner.thinking.session import Session

pytestmark = pytest.mark.usefixtures("unoptimised")


@pytest.fixture(scope="module")
def beacon():
    return learn(environments.Beacon(), 1500)


BEST = mean_return(environments.Beacon(), lambda observation, _: environments.homing(observation))


@pytest.mark.long
@pytest.mark.parametrize("evaluations", [0, 32])
def test_it_plays_nearly_as_the_best_policy_does(beacon, evaluations):
    act = predicting(beacon, evaluations=evaluations)
    assert mean_return(environments.Beacon(), act) > BEST - 0.7  # standing still loses 10
    assert set(act.spent) == {max(evaluations, 1)}


@pytest.mark.long
def test_a_batch_gets_the_actions_that_its_rows_would_and_keeps_a_tree_for_each(beacon):
    rows = np.float32([[0.9], [-0.5], [0.1]])
    actions, state = beacon.predict(rows, episode_start=np.ones(3, bool), deterministic=True)
    assert actions.shape == (3, 1) and actions.dtype == np.float32
    np.testing.assert_array_equal(actions, [beacon.predict(row)[0] for row in rows])
    before = list(state.episodes)
    beacon.predict(rows, state, np.array([False, True, False]))
    assert [new is old for new, old in zip(state.episodes, before, strict=True)] == [1, 0, 1]


@pytest.mark.long
def test_a_deadline_bounds_the_thought(beacon):
    spent = [beacon.predict([0.5], seconds=seconds)[1].evaluations[0] for seconds in (0, 0.5)]
    assert spent[0] == 1 and spent[1] > 128


@pytest.mark.parametrize("seconds_each", [2e-5, 2e-4])
def test_a_near_deadline_is_used_and_kept(monkeypatch, seconds_each):
    now, think = [0.0], Session.think

    def timed(self, *orders):  # on a clock that only the search moves
        before = self._thought.evaluations
        thought = think(self, *orders)
        now[0] += 2e-4 + seconds_each * (thought.evaluations - before)
        return thought

    monkeypatch.setattr(Session, "think", timed)
    for module in ("library.policy", "planner.thinking.session"):
        monkeypatch.setattr(f"rtthink.{module}.time", SimpleNamespace(perf_counter=lambda: now[0]))
    policy, began = rtthink.load("LunarLander-v3"), now[0]
    _, state = policy.predict([0, 1.4, 0, 0, 0, 0, 0, 0], seconds=0.01)
    assert now[0] - began <= 0.01 and state.evaluations[0] * seconds_each > 0.004


@pytest.mark.long
def test_a_rule_of_ones_own_is_steered_to_its_mean_whatever_its_unit(beacon):
    act = predicting(beacon, evaluations=128, stop=environments.eager)  # about two rounds
    mean_return(environments.Beacon(), act)
    assert np.mean(act.spent) == pytest.approx(128, rel=0.25)
    with pytest.raises(InputError, match=r"jnp\.where"):
        beacon.predict([0.5], evaluations=8, stop=lambda view: 1 if view.kept else 0)
    with pytest.raises(InputError, match="one number"):
        beacon.predict([0.5], evaluations=8, stop=lambda view: view.q)


@pytest.mark.long
def test_it_imagines_across_the_actions_on_their_way(beacon):
    def late(act):
        queue = []

        def delayed(observation, first):
            queue[:] = [np.zeros(1, np.float32)] * 3 if first else queue
            queue.append(act(observation, first))
            return queue.pop(0)

        return mean_return(environments.Beacon(), delayed)

    assert late(predicting(beacon, evaluations=0, lag=3)) > -3.5
    assert late(predicting(beacon, evaluations=0)) < -7


@pytest.mark.long
def test_a_saved_policy_loads_with_no_environment_and_plays_the_same(beacon, tmp_path, cli):
    beacon.save(tmp_path / "saved")
    beacon.save(tmp_path / "saved", experience=False)
    script = "import rtthink, sys; action, _ = rtthink.load('saved').predict([0.4])"
    script += "; print(action[0], 'environments' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == [str(beacon.predict([0.4])[0][0]), "False"]
    with pytest.raises(InputError, match="no experience"):
        rtthink.load(tmp_path / "saved").learn(environments.Beacon(), steps=9)
    line = f"eval --agent reflex --episodes 10 --planner {tmp_path / 'saved'} --env environments:"
    [row] = cli.rows(f"{line}Beacon")
    reflex = mean_return(environments.Beacon(), predicting(beacon, evaluations=0))
    assert row["mean"] == pytest.approx(reflex, abs=1e-4)
    assert "another observation space" in cli.refused(f"{line}Lever")
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(InputError, match="not a saved policy"):
        beacon.save(tmp_path)


@pytest.mark.long
def test_pilots_take_observations(beacon):
    with rtthink.BackgroundPilot(beacon.agent()) as pilot:
        assert mean_return(environments.Beacon(), lambda seen, _: pilot.act(seen), 3) > -1.5


@pytest.mark.parametrize(
    "call",
    [
        lambda: rtthink.learn(3),
        lambda: rtthink.learn("CartPole-v1", minutes="5"),
        lambda: rtthink.learn("CartPole-v1", steps=0),
        lambda: rtthink.learn("CartPole-v1", callback=3),
        lambda: rtthink.learn(gymnasium.make_vec("CartPole-v1", 2)),
        lambda: rtthink.learn("four-in-a-row"),
        lambda: learn("CartPole-v1", 9, {"planner.learning_rate": 0.5}),
        lambda: learn("CartPole-v1", 9, {"network.kind": "residual"}),
        lambda: learn("CartPole-v1", 9, {"gate.games": 8}),
        lambda: learn("CartPole-v1", 9, {"dynamics.kind": "simulator"}),
        lambda: rtthink.load(None),
        lambda: rtthink.load("nowhere"),
        lambda: rtthink.load_spec("snake", overrides=["seed=1"]),
        lambda: rtthink.make_game("snake"),
        lambda: rtthink.load_agent("snake", "reflex"),
        lambda: rtthink.load_agent(rtthink.load_spec("snake"), 32),
        lambda: rtthink.train_planner(gymnasium.make("CartPole-v1")),
        lambda: rtthink.compare_agents(rtthink.load_spec("snake"), ["reflex"]),
        lambda: rtthink.Pilot("reflex"),
        lambda: rtthink.Pilot(rtthink.load_agent(rtthink.load_spec("snake"), "random")).act([1.0]),
    ],
)
def test_a_wrong_kind_of_argument_is_an_input_error(call):
    with pytest.raises(InputError):
        call()


def test_one_object_is_learnt_in_a_notebook_stopped_by_a_callback_and_learnt_on(tmp_path):
    env, seen = environments.Untouchable(), []
    env.close = None  # it is the user's

    def until_the_second(progress):
        seen.append(progress.steps)
        return len(seen) < 2

    async def cell():
        policy = learn(env, 2000, callback=until_the_second)
        policy.save(tmp_path / "policy")
        return rtthink.load(tmp_path / "policy")

    policy = asyncio.run(cell())
    assert seen == [512, 1024] and policy.learn(env, steps=76, verbose=False).steps == 1100
    assert mean_return(env, predicting(policy), 1) == 5
    batch = {"place": np.float32([[0], [1]]), "flags": (np.array([0, 1]), np.int8([[1, 0]] * 2))}
    assert policy.predict(batch)[0].tolist() == [5, 5]
    with pytest.raises(InputError, match="a row for each"):
        policy.predict(batch, action_masks=[True, True, False])
    with pytest.raises(InputError, match="empty"):
        policy.predict({"place": np.zeros((0, 1)), "flags": ([], np.zeros((0, 2)))})
    for wrong in ({"place": [0.0]}, {"place": [np.nan], "flags": (0, [1, 0])}, "left"):
        with pytest.raises(InputError, match="observation"):
            policy.predict(wrong)


@pytest.mark.long
def test_a_mask_that_predict_is_not_given_is_guessed():
    policy = learn(environments.Keys, 1200)
    assert [policy.predict(shown, evaluations=0)[0] for shown in range(3)] == [1, 2, 0]
    assert policy.predict(0, action_masks=[False, False, True])[0] == 2


@pytest.mark.long
def test_a_teacher_shows_the_way_to_a_reward_that_is_out_of_reach():
    jax.config.update("jax_disable_most_optimizations", False)  # it trains more than it compiles

    def taught(teacher, seed):
        far_sighted = {"planner.discount": 0.97}
        policy = learn(environments.Lever(length=32), 3000, far_sighted, teacher=teacher, seed=seed)
        return mean_return(environments.Lever(length=32), predicting(policy, evaluations=0), 1)

    # One wrong pull of the 32 scores nothing, and a training now and then ends with one.
    assert sum(taught(lambda observation: observation % 2, seed) for seed in range(3)) >= 2
    assert taught(None, 0) == 0


@pytest.mark.long
def test_a_game_is_learnt_from_what_it_observes():
    game = Puzzles()
    policy = learn(game, 300)
    assert policy.action_space == spaces.Discrete(game.num_actions)
    hard = game.reset(np.zeros(2, np.uint32))._replace(position=1)
    assert policy.predict(game.observe(hard))[0] == 1


@pytest.mark.long
def test_a_world_that_keeps_its_own_time_is_played_while_the_networks_learn():
    env, began = environments.Beacon(period=0.01), time.perf_counter()
    policy = learn(env, 1200, fps="world", callback=lambda _: time.sleep(1.5))
    assert max(env.gaps) < 1.0 < time.perf_counter() - began  # it did not wait for the callback
    assert mean_return(environments.Beacon(), predicting(policy, evaluations=0)) > -4


def test_a_setting_is_obeyed_even_at_its_general_default(signal_policy, tmp_path):
    learn(environments.Signal(), 64, {"continuous.stride": 4}).save(tmp_path / "given")
    signal_policy.save(tmp_path / "usual")
    for name, stride in (("given", 4), ("usual", 8)):
        assert rtthink.load(tmp_path / name).planner.spec.continuous.stride == stride
    for overrides, stride in (({"continuous.stride": 4}, 4), ({}, 8)):
        spec = rtthink.load_spec("environments:Signal", overrides=overrides)
        planner = rtthink.load_planner(spec, planner=tmp_path / "usual")
        assert planner.spec.continuous.stride == stride
    assert rtthink.load("LunarLander-v3").planner.spec.continuous.stride == 8  # of format 2


@pytest.mark.long
@pytest.mark.parametrize("lag", [0, 2])
def test_predict_a_pilot_and_eval_play_alike(cli, tmp_path, lag):
    policy = learn(env := gymnasium.make("CartPole-v1"), 200)
    policy.save(tmp_path / "saved")
    line = f"eval --env gymnasium:CartPole-v1 --agent continuous@64 --episodes 1 --lag {lag}"
    cli.rows(line, "--planner", tmp_path / "saved", "--record", tmp_path / "record")
    played = json.loads((tmp_path / "record").read_text().splitlines()[0])["actions"]
    observations = [env.reset(seed=0)[0], *(env.step(action)[0] for action in played)]
    shown = [observations[max(frame - lag, 0)] for frame in range(len(played))]
    spec = rtthink.load_spec("gymnasium:CartPole-v1", overrides={"world.lag": lag})
    pilot = rtthink.Pilot(rtthink.load_agent(spec, "continuous@64", planner=tmp_path / "saved"))
    act = predicting(policy, evaluations=64, lag=lag)
    assert [act(seen, False) for seen in shown] == list(map(pilot.act, shown)) == played
    assert len(set(played)) == 2


def test_the_stub_names_every_export_where_it_lives():
    stub = Path(rtthink.__file__).with_suffix(".pyi").read_text()
    found = {name: module for module, name in re.findall(r"from (\S+) import (\w+) as", stub)}
    assert sorted(found) == rtthink.__all__
    assert all(
        getattr(import_module(found[name]), name) is getattr(rtthink, name) for name in found
    )
