"""Environments as people write them: time limits, keywords, prints, old habits and faults."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import environments
import gymnasium
import psutil
import pytest
from places import TESTS

from rtthink import InputError, load_spec, make_game

pytestmark = pytest.mark.usefixtures("unoptimised")
RANDOM = "eval --agent random --episodes 1 --env"
WITH_OURS = {"env": os.environ | {"PYTHONPATH": str(TESTS), "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}}


@pytest.mark.parametrize(
    ("line", "total"),
    [
        ("environments:long_day", 1100),
        ("environments:long_day --set game.max_frames=1200", 1200),
        ("environments:long_day --set game.max_frames=7 --set game.N=3", 21),
        ("gymnasium:environments:Day-v0 --set game.N=3", 18),
        ("gymnasium:environments:Day-v0 --set game.n=3 --set game.HABIT=array", 18),
    ],
)
def test_time_limits_under_wrappers_and_keywords_in_their_own_case(cli, line, total):
    result = cli.run(f"{RANDOM} {line} --json")
    assert json.loads(result.stdout)["results"][0]["mean"] == total and "cut" not in result.stderr


def test_an_episode_is_never_cut_in_silence(cli):
    result = cli.run(f"{RANDOM} environments:Clockwork --episodes 2")
    assert (
        result.stderr.count("was cut at 1,000 frames") == 1 and "game.max_frames" in result.stderr
    )


@pytest.mark.long
def test_a_search_stops_at_the_time_limit_and_training_seeds_fit_numpy(cli):
    game = "--env gymnasium:environments:Day-v0 --preset smoke"
    cli.rows(f"train-planner {game} --set planner.iterations=1 --set run.devices=1")
    assert cli.rows(f"eval {game} --agent fixed@16")[0]["returns"] == [6] * 4


def test_a_module_that_registers_is_found_in_the_working_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("nearby.py").write_text(
        "import gymnasium\ngymnasium.register('Near-v0', 'environments:Corridor')"
    )
    assert "gymnasium:module:ID" in cli.refused(f"{RANDOM} gymnasium:Near-v0")
    assert cli.rows(f"{RANDOM} gymnasium:nearby:Near-v0")[0]["mean"] >= 1
    assert "Did you mean 'CartPole-v1'" in cli.refused(f"{RANDOM} gymnasium:CartPol-v1")


@pytest.mark.parametrize(
    ("env", "missing", "command"),
    [
        ("gymnasium:MountainCar-v0", ["gymnasium"], "pip install gymnasium"),
        ("gymnasium:BipedalWalker-v3", ["Box2D"], "pip install 'gymnasium[box2d]'"),
        ("gymnasium:Swimmer-v5", ["mujoco"], "pip install 'gymnasium[mujoco]'"),
        ("gymnasium:highway-v0", ["highway_env"], "pip install highway-env"),
        ("gymnax:Acrobot-v1", ["gymnax"], "pip install gymnax"),
        ("openspiel:breakthrough", ["pyspiel"], "pip install open-spiel"),
    ],
)
def test_a_missing_package_gets_the_command_that_installs_it(monkeypatch, env, missing, command):
    importers = ("gymnasium.envs.box2d", "gymnasium.envs.mujoco", "rtthink.envs.gymnax_adapter")
    importers += ("rtthink.worlds.gymnasium.making", "rtthink.models.copies.openspiel_simulator")
    for name in [name for name in sys.modules if name.startswith(importers)]:
        monkeypatch.delitem(sys.modules, name)
    for name in missing:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError) as refusal:
        make_game(load_spec(env))
    assert f"`{command}`" in str(refusal.value)


@pytest.mark.parametrize(
    ("habit", "remedy"),
    [
        ("four values", "step must return five values"),
        ("bare reset", "reset must return a pair. End it with `return observation, {}`"),
    ],
)
def test_an_older_interface_is_named_with_its_remedy(cli, habit, remedy):
    assert remedy in cli.refused("check --env environments:Clockwork --set", f"game.habit={habit}")


def test_a_vector_of_environments_is_refused(cli, monkeypatch):
    monkeypatch.setattr("environments.Corridor", lambda: gymnasium.make_vec("CartPole-v1", 2))
    assert "Give one gymnasium.Env" in cli.refused(
        "check --env environments:Corridor --set game.max_frames=9"
    )


@pytest.mark.long
def test_prints_go_to_stderr_even_from_beneath_python(cli):
    line = f"{RANDOM} gymnasium:environments:Day-v0 --set game.habit=prints --json"
    with cli.spawn(line, **WITH_OURS) as process:
        report, notices = process.communicate()
    assert json.loads(report)["results"][0]["mean"] == 6
    assert notices.count("tick") == notices.count("tock") == 6


def training(cli, folder):
    """A run that has reached its first checkpoint."""
    line = "train-planner --env environments:Faulty --preset smoke --minutes 5"
    process = cli.spawn(line, cwd=folder, **WITH_OURS)
    while not list(cli.runs.glob("*/planner/checkpoint-*[0-9]")):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    return process


@pytest.mark.long
@pytest.mark.parametrize(("fault", "words"), [("exit", "SystemExit"), ("shape", "changed shape")])
def test_a_fault_in_training_is_one_line(cli, tmp_path, fault, words):
    with training(cli, tmp_path) as process:
        (tmp_path / "trigger").write_text(fault)
        notices = process.communicate()[1]
    last = notices.splitlines()[-1]
    assert process.returncode == 1 and "Traceback" not in notices
    assert words in last and "The last good checkpoint" in last


@pytest.mark.long
def test_a_hang_is_told_of_and_one_interrupt_ends_every_process(cli, tmp_path):
    with training(cli, tmp_path) as process:
        try:
            (tmp_path / "trigger").write_text("hang")
            assert any("Still waiting for environments:Faulty" in line for line in process.stderr)
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


@pytest.mark.long
def test_a_deployed_world_that_raises_keeps_its_finished_episodes(cli, tmp_path):
    game, record = (
        "--env environments:Tiring --preset smoke --set dynamics.kind=learned",
        tmp_path / "record",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(environments.Tiring, "step", environments.Corridor.step)
        cli.rows(f"train-planner {game} --set planner.learns_in=world --set planner.iterations=1")
    result = cli.run(f"deploy {game} --agent reflex --fps 200 --episodes 9 --record", record)
    assert result.exit_code == 1 and "KeyError at environments.py" in result.stderr
    episodes = [json.loads(line) for line in record.read_text().splitlines()]
    assert [len(episode["actions"]) > 0 for episode in episodes] == [True, True, False]
