"""Runs and configs of every format version open, whatever has been renamed since."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from places import FIXTURES

from rtthink import load_spec
from rtthink.specs import migrations
from rtthink.specs.loading import migrated
from rtthink.specs.resources import SHIPPED
from rtthink.store import checkpoint
from rtthink.store.manifest import read_manifest

pytestmark = pytest.mark.usefixtures("unoptimised")
GATE = FIXTURES / "format-2/gymnasium-cartpole-v1/gate/checkpoint-000001"


def test_a_config_with_a_setting_that_is_gone_opens_and_says_so(tmp_path, caplog):
    saved = json.loads((GATE / "manifest.json").read_text())["spec"]["gate"]
    assert "critic_first" in saved and read_manifest(GATE).spec.gate.games == saved["games"]
    (tmp_path / "old.toml").write_text(
        "gate = {critic_first = 2, games = 77}\nmcts.rescale = false"
    )
    assert load_spec("snake", config=tmp_path / "old.toml").gate.games == 77
    [notice] = caplog.messages
    assert "gate.critic_first" in notice


def test_a_model_that_was_stored_under_a_name_that_is_gone_is_found(tmp_path):
    (tmp_path / "old.toml").write_text('planner.model = "qr-qac"\neval.opponents = ["qr-dqn@5"]')
    spec = load_spec("four-in-a-row", config=tmp_path / "old.toml")
    assert (spec.planner.model, *spec.eval.opponents) == ("qr-qac-81", "qr-dqn-81@5")
    assert migrated({"planner": {"model": "qr-ac-81"}}, 2)["planner"]["model"] == "qr-ac"


def test_every_planner_that_a_users_gate_may_rest_on_is_still_shipped():
    manifests = [read_manifest(path.parent) for path in SHIPPED.rglob("manifest.json")]
    released = (FIXTURES / "released-planners.txt").read_text().split()
    assert set(released) <= {manifest.fingerprint for manifest in manifests}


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


@pytest.mark.long
def test_an_episode_that_a_release_deployed_replays(shipped):
    record = json.loads((FIXTURES / "released-deploy.jsonl").read_text())
    agent = shipped.agent(record["agent"])
    assert agent.replay(record) == record["actions"]
    assert agent.replay(record | {"caps_move_weight": True}) != record["actions"]
