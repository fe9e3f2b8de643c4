"""Saving harms no file of the user's, and a policy needs no folder."""

import gc
import json
import pickle
import shutil
import subprocess
import sys
import weakref

import environments
import numpy as np
import pytest
from environments import Signal
from places import FIXTURES, TESTS
from small_policies import learn, mean_return, predicting, reflex_return

import rtthink
from rtthink import InputError
from rtthink.rl_search.blueprints.of_planner import blueprint_of
from rtthink.rl_search.searches.agents import RlSearchAgent


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", ["a stranger's manifest", "plain files", "a gate"])
def test_a_folder_that_is_no_policy_is_refused_and_left_alone(signal_policy, tmp_path, kind):
    if kind == "a gate":
        gate = FIXTURES / "format-1/snake/gate/checkpoint-000001"
        shutil.copytree(gate, tmp_path, dirs_exist_ok=True)
    else:
        (tmp_path / ("notes.txt" if kind == "plain files" else "manifest.json")).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not a saved policy"):
        signal_policy.save(tmp_path)
    assert contents(tmp_path) == before


def test_only_the_earlier_policy_is_replaced(signal_policy, tmp_path, monkeypatch):
    shutil.copytree(FIXTURES / "format-2-policies/numbered", tmp_path, dirs_exist_ok=True)
    (tmp_path / "plots").mkdir()
    theirs = [tmp_path / name for name in ("notes", "plots/a", "weights/b", "training/c")]
    for path in theirs:
        path.write_text(path.name)
    monkeypatch.chdir(tmp_path)
    signal_policy.save(".", experience=False)
    assert [path.read_text() for path in theirs] == ["notes", "a", "b", "c"]
    assert rtthink.load(tmp_path).planner.fingerprint == signal_policy.planner.fingerprint
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"manifest.json", "weights", "training", "notes", "plots"}
    with pytest.raises(InputError, match="training is in the way"):
        signal_policy.save(tmp_path)


def test_a_policy_outlives_its_folder_and_can_be_pickled(signal_policy, tmp_path):
    signal_policy.save(tmp_path / "first")
    loaded = rtthink.load(tmp_path / "first")
    shutil.rmtree(tmp_path / "first")
    pickle.loads(pickle.dumps(loaded)).save(tmp_path / "second")
    again = rtthink.load(tmp_path / "second")
    assert reflex_return(again, Signal()) == 10
    assert again.learn(Signal(), steps=64, verbose=False).steps == 364
    assert pickle.loads(pickle.dumps(learn(lambda: Signal(), 64))).steps == 64  # noqa: PLW0108


def test_a_policy_whose_experience_is_gone_still_plays(signal_policy, tmp_path, caplog):
    signal_policy.save(tmp_path)
    shutil.rmtree(tmp_path / "training")
    assert (
        reflex_return(rtthink.load(tmp_path), Signal()) == 10 and "cannot learn on" in caplog.text
    )


def test_new_weights_compile_nothing_and_a_dropped_policy_is_freed(signal_policy, compilations):
    def play_in_every_way(policy):
        for keywords in ({"evaluations": 0}, {}, {"lag": 2}):
            mean_return(Signal(), predicting(policy, **keywords), 1)
        with rtthink.BackgroundPilot(policy.agent()) as pilot:
            pilot.act(np.float32([1]))
        tuner = RlSearchAgent("rl-search", blueprint_of(policy.planner), 8)
        rtthink.Pilot(tuner).act(np.float32([1]))

    play_in_every_way(signal_policy)
    env = Signal({"prize": 3.0})
    other = learn(env, 300, seed=1)
    compilations.clear()
    play_in_every_way(other)
    assert not compilations and other.planner.fingerprint != signal_policy.planner.fingerprint
    dropped = [weakref.ref(kept) for kept in (env, other, other.planner.params.scales.mean)]
    del env, other
    gc.collect()
    assert [kept() for kept in dropped] == [None] * 3


@pytest.mark.long
@pytest.mark.parametrize(("name", "make"), [("numbered", "normalised"), ("real", "Aim")])
def test_a_policy_of_format_2_plays_as_it_did_and_learns_on(name, make, tmp_path, unoptimised):
    folder = FIXTURES / "format-2-policies"
    rtthink.load(folder / name).save(tmp_path)
    policy = rtthink.load(tmp_path)
    for observation, played in json.loads((folder / "played.json").read_text())[name]:
        action = policy.predict(observation, evaluations=0)[0]
        action = [action["hand"], action["place"][0]] if name == "real" else action
        assert action == pytest.approx(played, abs=1e-5)
    assert policy.learn(getattr(environments, make)(), steps=64, verbose=False).steps == 364


@pytest.mark.long
def test_a_failed_write_is_one_line_and_loses_neither_policy(signal_policy, tmp_path):
    signal_policy.save(tmp_path / "saved")
    before = contents(tmp_path / "saved")
    script = f"""
import os, resource, sys, environments, rtthink, small_policies
policy = rtthink.load(r"{tmp_path}/saved")
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, resource.RLIM_INFINITY))
try:
    policy.save(r"{tmp_path}/saved")
except rtthink.RunError as error:
    print(error)
try:
    small_policies.learn(environments.Signal(), 64, folder=r"{tmp_path}/run")
except rtthink.RunError as error:
    print(error.policy.steps, error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=TESTS, capture_output=True, text=True, check=True
    )
    saving, learning = done.stdout.splitlines()
    assert saving.startswith("Could not save") and learning.startswith("64 Could not save")
    assert not done.stderr and contents(tmp_path / "saved") == before


@pytest.mark.long
@pytest.mark.parametrize(
    "spaces", ["Discrete(20_000), Box(0, 1, (4,))", "Discrete(6), Box(0, 255, (210, 160, 3), 'B')"]
)
def test_large_spaces_are_learnt_within_a_gigabyte_and_a_half(spaces):
    script = f"""
import environments, rtthink
from gymnasium.spaces import Box, Discrete
rtthink.learn(environments.Anything({spaces}), steps=4)
print([line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0])
"""
    assert int(subprocess.check_output([sys.executable, "-c", script], cwd=TESTS)) < 1.5e9 / 1024
