"""These tests check what happens and never how fast."""

import json
import os
import signal
import time

import numpy as np
import psutil
import pytest

from rtthink import InputError, load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.realtime.deploy import world
from rtthink.realtime.deploy.devices import place
from rtthink.runtime.events import SILENT


def deploy_spec(**settings):
    return load_spec("snake", overrides={f"deploy.{key}": value for key, value in settings.items()})


def workers(parent=None):
    children = psutil.Process(parent).children(recursive=True)
    return [child for child in children if "rtthink.realtime.deploy.worker" in child.cmdline()]


@pytest.mark.parametrize("name", ["gate", "random-budget"])
def test_with_no_misses_a_deployed_episode_is_the_simulated_one(shipped, monkeypatch, name):
    def tick_once_answered(self):  # a planner that is never late, however busy this machine is
        while self.session.searches and self.session.searches[-1].ticket.arrived is None:
            time.sleep(0.001)

    monkeypatch.setattr(world._World, "_await_tick", tick_once_answered)
    agent = shipped.agent(name)
    session = world.run_world(agent, deploy_spec(episodes=2, max_frames=250))
    simulated = play_episodes(agent, np.arange(16), 250)
    assert session.misses == 0 and len(session.searches) > 100 and len(session.episodes) == 2
    for episode, record in zip(session.episodes, simulated.records(), strict=False):
        assert (episode.actions, episode.score) == (record["actions"].tolist(), record["return"])
    assert not workers()


def test_the_reflex_plays_through_a_frozen_planner_and_a_dead_one_is_restarted(shipped):
    seen = {}

    def on_frame(frame):
        session = frame.session
        if "pid" not in seen:
            seen["pid"] = frame.planner_pid
            os.kill(frame.planner_pid, signal.SIGSTOP)
        elif session.frames == 40:
            seen["misses"], seen["actions"] = session.misses, list(session.episodes[0].actions)
            os.kill(seen["pid"], signal.SIGKILL)
        elif frame.planner_pid != seen["pid"] and session.searches[-1].ticket.action is not None:
            raise KeyboardInterrupt

    # The first frame of a two-frame option is the reflex's, so at most one plan ever lands.
    session = world.run_world(
        shipped.agent("fixed@64"), deploy_spec(fps=20, seconds=200), None, on_frame
    )
    reflex = play_episodes(shipped.agent("reflex"), np.arange(1), 40)
    assert session.interrupted and session.restarts == 1 and seen["misses"] >= 19
    if seen["misses"] == 20:
        assert seen["actions"] == reflex.actions[0].tolist()
    assert not workers()


def test_the_documented_command_runs_on_cpus_and_says_so_once(cli, tmp_path):
    record = tmp_path / "live.jsonl"
    result = cli.run(
        "deploy --env-gpu 0 --planner-gpu 1 --fps 9 --max-frames 9 --json --record", record
    )
    assert result.exit_code == 0 and result.stderr.count("No GPU") == 1
    [row] = json.loads(result.stdout)["results"]
    assert (row["agent"], row["frames"]) == ("gate", 9)
    assert set(row["latency_ms"]) == {"p50", "p95", "p99"}
    assert row["decisions"] >= row["deadline_misses"] and row["fps"] <= 9
    assert row["returns"] == [json.loads(record.read_text())["return"]]


@pytest.mark.long
def test_the_planner_does_not_outlive_a_killed_command(cli):
    with cli.spawn("deploy --agent fixed@32 --seconds 200") as process:
        while not (children := workers(process.pid)):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        process.kill()
    deadline = time.monotonic() + 120
    while (child := children[0]).is_running() and child.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_gpu_indices_are_checked_where_gpus_exist():
    assert place(None, None, 2, SILENT) == (0, 1)
    assert place(None, None, 1, SILENT) == (0, 0)
    assert place(3, 0, 4, SILENT) == (3, 0)
    assert place(0, 1, 0, SILENT) == (None, None)
    with pytest.raises(InputError, match="--planner-gpu 1 names no GPU"):
        place(0, 1, 1, SILENT)
