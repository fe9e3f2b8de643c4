"""Pac-Man, Tetris and Hex through the commands that the other tests run on Snake."""

import json
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("env", "trigger", "least"), [("pacman", "ghost_distance", 1500), ("tetris", "board_fill", 200)]
)
def test_the_shipped_gates_score_in_eval_and_run_in_real_time(
    cli, tmp_path, stock_returns, unoptimised, env, trigger, least
):
    record, frames = tmp_path / "episodes.jsonl", "--max-frames 300"
    report = cli.json(
        f"eval --env {env} --agent gate --agent frugal-gate --episodes 1 {frames} --record", record
    )
    for row in report["results"]:
        assert row["mean"] > least and trigger in row["triggers"][0]["features"]
    assert (Path(report["folder"]) / "episode.gif").is_file()
    lines = [json.loads(line) for line in record.read_text().splitlines()]
    if env == "pacman":
        assert stock_returns("PacMan-v1", lines) == [line["return"] for line in lines]
    [live] = cli.rows(f"deploy --env {env} --fps 12 --max-frames 12")
    assert (live["agent"], live["frames"]) == ("gate", 12)


@pytest.mark.parametrize(("env", "least"), [("pacman", 1500), ("tetris", 100)])
def test_alphazero_learns(cli, env, least):
    longer = "--set planner.iterations=24 --set run.checkpoint_seconds=60"
    cli.rows(f"train-planner --env {env} --preset smoke {longer}")
    agents = "--agent random --agent reflex"
    random, learnt = cli.rows(f"eval --env {env} {agents} --episodes 16 --max-frames 300")
    assert learnt["mean"] > least > 5 * random["mean"]


def test_a_board_network_learns_hex(cli):
    longer = "--set planner.iterations=10 --set run.checkpoint_seconds=60"
    cli.rows(f"train-planner --env speed-hex --preset smoke {longer}")
    match = "--clock none --agent reflex --opponent random --episodes 16"
    [row] = cli.rows(f"eval --env speed-hex --preset smoke {match}")
    assert row["mean"] > 0.9
