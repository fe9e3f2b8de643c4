import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rtthink import load_spec
from rtthink.specs.resources import SHIPPED

QUICK = "eval --env snake --episodes 4 --max-frames 5"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("eval --env snak", "Did you mean 'snake'?"),
        ("eval --env snake --agent gat", "Did you mean 'gate'?"),
        ("eval --env snake --agent fixed", "number of simulations"),
        ("eval --env snake --agent fixed@-3", "number of simulations"),
        ("eval --env snake --agent fixed@999999999", "would not fit in memory"),
        ("eval --env snake --agent fixed@99999 --set run.lanes=65536", "GiB of memory"),
        ("eval --env snake --agent reflex@4", "takes no budget"),
        ("eval --env snake --preset smok", "Did you mean 'smoke'?"),
        ("eval --env snake --episodes 0", "eval.episodes = 0"),
        ("eval --env snake --seed -1", "seed = -1"),
        ("eval --env snake --planner [bold]nowhere", "[bold]nowhere does not exist"),
        ("eval --env snake --config missing.toml", "Cannot read missing.toml"),
        ("eval --env snake --agent random --record .", "Cannot write the file"),
        ("train-planner --env snake --set planner.gmaes=3", "Did you mean 'planner.games'?"),
        ("train-planner --env snake --set planer.games=3", "Did you mean 'planner.games'?"),
        ("train-planner --env snake --set game.feature=raw", "Did you mean 'game.features'?"),
        ("train-planner --env snake --set planner.games", "key=value"),
        ("train-planner --env snake --set planner=3", "Bad setting planner"),
        ("train-planner --env snake --model magic", "Unknown model 'magic'"),
        ("train-planner --env snake --set network.kind=residual", "needs a grid"),
        ("train-planner --env snake --set planner.games=90000000", "GiB of memory"),
        ("train-planner --env snake --set planner.steps=90000000", "GiB of memory"),
        ("train-planner --env snake --minutes nan", "finite"),
        ("train-gate --env snake --think-cost -1", "gate.think_cost"),
        ("train-gate --env snake --set pacing.options=[32]", "two or more options"),
        ("deploy --fps 0", "deploy.fps"),
        ("deploy --fps nan", "deploy.fps"),
        ("deploy --env-gpu -1", "names no GPU"),
        ("deploy --agent random", "no planner to deploy"),
        ("train-planner --env snake --model qac", "has one player"),
        ("eval --env snake --agent qac@10", "for two-player games"),
        ("eval --env snake --opponent random", "no meaning in snake"),
        ("eval --env four-in-a-row --agent gate", "Give --clock"),
        ("eval --env four-in-a-row --agent eqr-qak@10", "Did you mean 'eqr-qac'?"),
        ("eval --env four-in-a-row --agent qac@2 --set search.backend=mctx", "action values"),
        ("tournament snake", "needs a two-player game"),
        ("tournament four-in-a-row --agent random", "two or more"),
        ("tournament four-in-a-row --games 0", "tournament.games"),
        ("tournament four-in-a-row --agent random --agent me=no/where@5", "does not exist"),
        ("eval --env four-in-a-row --agent gate --clock 99", "There is no gate"),
        ("eval --env four-in-a-row --strict", "needs a clock"),
        ("eval --env snake --clock 300", "no meaning in snake"),
        ("eval --env speed-hex --clock 0", "clock.ticks"),
        ("eval --env speed-hex --clock soon", "clock.ticks"),
        ("eval --env speed-hex --clock none --agent greedy", "Give --clock"),
        ("eval --env speed-hex --claims", "for four-in-a-row only"),
        ("eval --env speed-go --agent uct@99999 --set run.lanes=65536", "GiB of memory"),
        ("train-gate --env speed-go --set clock.training=[9,1]", "shortest training clock first"),
        ("calibrate-budgets --env speed-go --fps 9", "no meaning in speed-go"),
        ("deploy --env four-in-a-row", "needs a one-player game"),
        ("train-planner --env four-in-a-row --model ppo", "not for a game between rivals"),
        ("train-planner --env snake --model ppo --set ppo.games=900000000", "GiB of memory"),
        (
            "train-planner --env snake --model q-learning --set q_learning.advice_weight=1",
            "no rule",
        ),
        ("eval --env pacman --agent mcts", "number of simulations"),
        ("eval --env pacman --agent rl-search@0", "samples for each step"),
        ("eval --env pacman --agent rl-search --set rl_search.rollouts=1000000", "GiB of memory"),
        ("eval --env pacman --agent sparta", "partners with hidden cards"),
        ("eval --env pacman --agent rule-based", "no rule-based player"),
        ("eval --env pacman --horizons --agent gate", "Leave out gate"),
        ("eval --env pacman --horizons --weak-blueprints", "no meaning with --weak-blueprints"),
        ("eval --env tetris --agent rl-search", "--env tetris --model ppo"),
        ("eval --env four-in-a-row --agent blueprint", "not for a game between rivals"),
        ("deploy --env ms-pacman", "--model ac"),
        ("train-planner --env hanabi --model ppo", "q-learning only"),
        ("train-planner --env hanabi-small --set game.colours=1 --set game.hand=3", "whole deck"),
        ("train-gate --env hanabi", "no gate"),
        ("eval --env hanabi --agent mcts@10", "Try sparta"),
        ("train-planner --env snake --processes 2", "together"),
        ("train-gate --env snake --processes 2 --process-id 2 --coordinator a:1", "counts from 0"),
        ("train-gate --env snake --processes 2 --process-id 1 --coordinator a", "HOST:PORT"),
        ("solve missing.txt", "Cannot read missing.txt"),
        ("play four-in-a-row --colour red", "Unknown colour"),
        ("bench --case serch", "Unknown case"),
    ],
)
def test_one_clear_message(cli, line, expected):
    assert expected in cli.refused(line)
    assert not list(cli.runs.rglob("*.json"))


@pytest.mark.parametrize("line", ["train-planner --env snake", f"{QUICK} --agent random"])
def test_an_unwritable_folder(cli, tmp_path, line):
    (tmp_path / "file").write_text("mine")
    assert "Cannot write to" in cli.refused(line, "--runs", tmp_path / "file" / "runs")
    assert "shipped checkpoints" in cli.refused(line, "--runs", SHIPPED)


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


def test_a_gate_never_runs_on_another_planner(cli):
    cli.rows("train-gate --env snake --preset smoke --set gate.iterations=1")
    cli.rows("train-planner --env snake --preset smoke --set planner.iterations=1")
    assert "was trained on planner" in cli.refused(f"{QUICK} --agent gate")
    assert "was trained on planner" in cli.refused("deploy --gate shipped")
    assert "another planner" in cli.refused("train-gate --env snake --preset smoke")
    result = cli.run(f"{QUICK} --set pacing.options=[0]")
    assert result.exit_code == 0 and "Leaving out gate" in result.stderr
    result = cli.run(f"{QUICK} --agent gate --planner shipped")
    assert "Planner: shipped" in result.stderr and f"Gate: {cli.runs}" in result.stderr


def test_later_settings_win(cli, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("seed = 1\n[eval]\nepisodes = 2\nmax_frames = 2\n[gate]\nepochs = 2\n")
    line = "eval --env SNAKE --agent Random --set eval.episodes=3 --set seed=3 --seed 4 --config"
    spec = cli.json(line, config)["spec"]
    assert (spec["seed"], spec["eval"]["episodes"]) == (4, 3)
    assert (spec["eval"]["max_frames"], spec["gate"]["epochs"]) == (2, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_reads_alike_in_any_encoding_and_case(tmp_path, encoding):
    text = "# réglages\r\n[Search]\r\nRULE = 'Puct'\r\n"
    (tmp_path / "config.toml").write_bytes(text.encode(encoding))
    assert load_spec("snake", config=tmp_path / "config.toml").search.rule == "puct"


def test_help_imports_no_jax():
    script = "import sys; from rtthink.cli.main import app; app(['--help'], standalone_mode=False)"
    script += "; assert not {'jax', 'numpy', 'matplotlib'} & set(sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "train-planner" in result.stdout


def test_list_shows_shipped_checkpoints_and_settings(cli):
    [row] = cli.rows("list --env snake")
    assert set(row["presets"]) == {"smoke", "cpu", "paper"}
    assert {found["name"] for found in row["checkpoints"]} >= {"planner", "gate", "frugal-gate"}
    assert {"setting": "deploy.fps", "snake": 9.0} in cli.rows("list --env snake --settings")


def test_a_run_saved_in_format_1_still_plays_and_resumes(cli, unoptimised):
    shutil.copytree(Path(__file__).parent / "fixtures" / "format-1", cli.runs)
    config = cli.runs / "config.toml"
    [played] = cli.rows(f"{QUICK} --agent gate")
    [gate] = cli.rows("train-gate --env snake --set gate.iterations=2 --config", config)
    [planner] = cli.rows("train-planner --env snake --set planner.iterations=2 --config", config)
    assert played["episodes"] == 4
    assert [(row["resumed_from"], row["iteration"]) for row in (planner, gate)] == [(1, 2)] * 2
