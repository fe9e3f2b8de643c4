"""Real time in a Gymnasium environment, with a learned model."""

import json
import re
import sys
from pathlib import Path

import environments
import numpy as np
import pytest
from places import DOCS

from rtthink import load_agent, load_spec
from rtthink.planner.thinking.session import Session

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("unoptimised")]
SMALL = "--set network.widths=[32,32] --set planner.discount=0.8"
NO_CHANCE = np.zeros((1, 2), np.uint32)


def test_a_plan_survives_a_small_departure_and_is_dropped_after_a_large_one(cli, tmp_path):
    cli.rows(f"train-planner --env environments:Beacon --steps 1500 {SMALL}")
    planner = load_agent(load_spec("environments:Beacon"), "reflex", cli.runs).planner
    game = planner.game

    def is_kept(shove):
        session, state = Session(planner, nodes=256), game.state_of(np.float32([0.8]), 0)
        session.see(state, NO_CHANCE)
        session.played = session.think(32).action
        [[push]] = game.as_played(state, np.array([session.played]))
        session.see(game.state_of(np.float32([0.8 + 0.3 * push + shove]), 1), NO_CHANCE)
        return session.think(0).kept

    assert [is_kept(shove) for shove in (0, 0.005, 0.4)] == [True, True, False]

    record = tmp_path / "record"
    line = f"deploy --env environments:Beacon --fps 50 --episodes 3 --lag 2 --record {record}"
    [row] = cli.rows(line)
    assert row["agent"] == "continuous" and np.mean(row["returns"]) > -3  # standing still loses 10
    for episode in map(json.loads, record.read_text().splitlines()):
        (plain := environments.Beacon()).reset(seed=episode["seed"])
        rewards = [plain.step(np.float32(action))[1] for action in episode["actions"]]
        assert sum(rewards) == pytest.approx(episode["return"], abs=1e-4)


def test_an_rtgym_world_is_learnt_and_played_in_its_own_time(cli):
    line = "--env environments:real_time_beacon --fps world"
    cli.rows(f"train-planner {line} --steps 2000 {SMALL}")
    [row] = cli.rows(f"deploy {line} --episodes 5")
    assert row["target_fps"] is None and row["frames"] == 100 and row["fps"] < 60
    assert np.mean(row["returns"]) > -5  # standing still loses 15


def test_the_simulator_in_another_process_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    text = (DOCS / "own-world.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"```python\n# (\w+\.py)\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(code)
    training, deploying = re.findall(r"^rtthink (.*remote.*)$", text, re.MULTILINE)
    [trained] = cli.rows(f"{training} --steps 200 {SMALL}")
    [deployed] = cli.rows(f"{deploying} --max-frames 20")
    assert trained["world_steps"] >= 200 and deployed["frames"] == 20 and deployed["fps"] < 25
