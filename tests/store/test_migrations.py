"""Runs and configs of every format version open, whatever has been renamed since."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from places import FIXTURES

from rtthink import InputError, load_spec
from rtthink.specs import migrations
from rtthink.specs.migrations import Migration
from rtthink.store import checkpoint
from rtthink.store.manifest import read_manifest

pytestmark = pytest.mark.usefixtures("unoptimised")
GATE = FIXTURES / "format-1/snake/gate/checkpoint-000001"


def test_a_setting_may_be_renamed_or_dropped(tmp_path, monkeypatch):
    folder = shutil.copytree(GATE, tmp_path / "gate")
    content = json.loads((folder / "manifest.json").read_text())
    content["spec"]["gate"] |= {"lanes": content["spec"]["gate"].pop("games"), "whim": 1}
    (folder / "manifest.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged"):
        read_manifest(folder)
    renames = Migration(settings={"gate.lanes": "gate.games", "gate.whim": None})
    monkeypatch.setitem(migrations.MIGRATIONS, migrations.FORMAT_VERSION, renames)
    assert read_manifest(folder).spec == read_manifest(GATE).spec
    assert load_spec("snake", overrides={"gate.lanes": 77, "gate.whim": 1}).gate.games == 77


def test_a_field_may_be_renamed_added_or_given_more_room():
    folder = FIXTURES / "format-1-gymnasium/gymnasium-cartpole-v1/gate/checkpoint-000001"
    manifest = read_manifest(folder)
    saved = checkpoint._checkpointer().restore(folder / "training")
    like = {"truncated": np.ones(4, bool), "state": {"path": np.ones((4, 600), np.uint32)}}
    like = {"games": {"now": {"timestep": like}}}
    timestep = checkpoint.load(folder, manifest, "training", like)["games"]["now"]["timestep"]
    path = saved["games-now-worlds-state-path"]
    np.testing.assert_array_equal(timestep["state"]["path"], np.pad(path, ((0, 0), (0, 34))))
    assert path.any() and not timestep["truncated"].any()
    assert manifest.spec.planner.learns_in == "model"


@pytest.mark.long
@pytest.mark.parametrize("fixture", ["format-1-gymnasium", "format-2"])
def test_runs_on_a_gymnasium_environment_play_and_resume(cli, fixture):
    shutil.copytree(FIXTURES / fixture, cli.runs)
    game = f"--env gymnasium:CartPole-v1 --config {cli.runs / 'config.toml'}"
    line = f"eval {game} --agent gate --agent gated@2 --episodes 2 --set eval.rules=false"
    assert all(row["mean"] > 5 for row in cli.rows(line))
    resumed = [
        *cli.rows(f"train-gate {game} --set gate.iterations=2"),
        *cli.rows(f"train-gate {game} --continuous --set stop_gate.iterations=2"),
        *cli.rows(f"train-planner {game} --set planner.iterations=2"),
    ]
    assert [(row["resumed_from"], row["iteration"]) for row in resumed] == [(1, 2)] * 3
    versions = {read_manifest(Path(row["checkpoint"])).format_version for row in resumed}
    assert versions == {migrations.FORMAT_VERSION}


def test_an_episode_that_a_release_deployed_replays(shipped):
    record = json.loads((FIXTURES / "released-deploy.jsonl").read_text())
    agent = shipped.agent(record["agent"])
    assert agent.replay(record) == record["actions"]
    assert agent.replay(record | {"caps_move_weight": True}) != record["actions"]
