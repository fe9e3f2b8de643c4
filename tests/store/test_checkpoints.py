import json
import shutil

import pytest
from places import FIXTURES

from rtthink.specs import loading
from rtthink.specs.resources import SHIPPED

QUICK = "eval --env snake --episodes 4 --max-frames 5 --set eval.rules=false"


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def largest_file(folder):
    return max(
        (p for p in (folder / "weights").rglob("*") if p.is_file()), key=lambda p: p.stat().st_size
    )


def flip_a_byte(folder):
    data = bytearray(largest_file(folder).read_bytes())
    data[len(data) // 2] ^= 1
    largest_file(folder).write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (flip_a_byte, "is damaged"),
        (lambda folder: largest_file(folder).write_bytes(b""), "is damaged"),
        (lambda folder: shutil.rmtree(folder / "weights"), "is damaged"),
        (
            lambda folder: (folder / "manifest.json").write_text('{"form'),
            "not an rtthink checkpoint",
        ),
        (lambda folder: (folder / "manifest.json").unlink(), "holds no rtthink checkpoint"),
        (lambda folder: edit_manifest(folder, spec={}), "is damaged"),
        (lambda folder: edit_manifest(folder, format_version=99), "Upgrade rtthink"),
        (lambda folder: edit_manifest(folder, game="chess"), "is a planner for chess"),
        (lambda folder: edit_manifest(folder, kind="gate"), "is a gate for snake"),
        (lambda folder: edit_manifest(folder, game_version=0), "version 0 of snake"),
    ],
)
def test_a_damaged_or_foreign_checkpoint(cli, tmp_path, damage, expected):
    folder = shutil.copytree(SHIPPED / "snake" / "planner", tmp_path / "copy")
    damage(folder)
    assert expected in cli.refused(f"{QUICK} --agent reflex --planner", folder)


@pytest.mark.long
def test_a_run_saved_in_format_1_still_plays_and_resumes(cli, unoptimised):
    shutil.copytree(FIXTURES / "format-1", cli.runs)
    config = cli.runs / "config.toml"
    [played] = cli.rows(f"{QUICK} --agent gate")
    [gate] = cli.rows("train-gate --env snake --set gate.iterations=2 --config", config)
    [planner] = cli.rows("train-planner --env snake --set planner.iterations=2 --config", config)
    assert played["episodes"] == 4
    assert [(row["resumed_from"], row["iteration"]) for row in (planner, gate)] == [(1, 2)] * 2


@pytest.mark.long
def test_a_gate_finds_the_planner_that_was_shipped_when_it_was_trained(cli, unoptimised):
    earlier = SHIPPED / "snake" / "planner-99f95ea9bf275c7b"
    train = "train-gate --env snake --preset smoke --set gate.iterations="
    cli.rows(f"{train}1 --planner", earlier)
    for choice in ("", "--planner shipped"):
        result = cli.run(f"{QUICK} --set pacing.options=[0] {choice}")
        assert result.exit_code == 0 and f"Gate: {cli.runs}" in result.stderr
        assert "Planner: shipped (99f95ea9bf275c7b)" in result.stderr
    assert cli.rows(f"{train}2")[0]["resumed_from"] == 1


@pytest.mark.long
def test_a_run_goes_on_with_the_features_that_it_began_with(cli, monkeypatch, unoptimised):
    train, now = (
        "train-planner --env snake --preset smoke --set planner.iterations=",
        loading.presets,
    )
    with monkeypatch.context() as patch:
        before = now("snake")
        del before["cpu"]["game.features"]
        patch.setattr(loading, "presets", lambda _: before)
        cli.rows(f"{train}1")
    assert cli.rows(f"{train}2")[0]["resumed_from"] == 1
    assert "other settings" in cli.refused(
        f"{train}3 --set game.features=raw --set network.kind=conv"
    )
