"""Pac-Man, Tetris and Hex through the commands that the other tests run on Snake."""

import json
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("env", "trigger", "least"), [("pacman", "ghost_distance", 1500), ("tetris", "board_fill", 200)]
)
@pytest.mark.long
def test_the_shipped_gates_score_in_eval_and_run_in_real_time(
    cli, tmp_path, stock_returns, unoptimised, env, trigger, least
):
    record, frames = tmp_path / "episodes.jsonl", "--max-frames 300"
    report = cli.json(
        f"eval --env {env} --agent gate --agent frugal-gate --episodes 1 {frames} --record",
        record,
        "--set",
        "eval.rules=false",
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
@pytest.mark.long
def test_alphazero_learns(cli, unoptimised, env, least):
    longer = "--set planner.iterations=24 --set run.checkpoint_seconds=60"
    cli.rows(f"train-planner --env {env} --preset smoke {longer}")
    agents = "--agent random --agent reflex"
    random, learnt = cli.rows(f"eval --env {env} {agents} --episodes 16 --max-frames 300")
    assert learnt["mean"] > least > 5 * random["mean"]


@pytest.mark.long
def test_a_board_network_learns_hex(cli, unoptimised):
    longer = "--set planner.iterations=10 --set run.checkpoint_seconds=60"
    cli.rows(f"train-planner --env speed-hex --preset smoke {longer}")
    match = "--clock none --agent reflex --opponent random --episodes 16"
    [row] = cli.rows(f"eval --env speed-hex --preset smoke {match}")
    assert row["mean"] > 0.9


@pytest.mark.long
def test_the_shipped_hex_gate_beats_its_reflex_and_the_budgets_calibrate(cli, tmp_path):
    record, alone = tmp_path / "games.jsonl", "--env speed-hex --set run.lanes=1"
    report = cli.json(f"eval {alone} --opponent reflex --episodes 2 --strict --record", record)
    [row] = report["results"]
    assert (row["agent"], row["out_of_time"]) == ("gate", 0) and row["mean"] >= 0.8
    clocks = [json.loads(line)["clock"] for line in record.read_text().splitlines()]
    assert clocks[::2] == [line["clock"] for line in row["by_clock"]]
    assert clocks[::2] == [300, 1200, 2300, 3500, 4100]
    assert {"clocks.png", "spending.png"} <= {p.name for p in Path(report["folder"]).iterdir()}
    cheap, dear = cli.rows(
        f"calibrate-budgets {alone} --episodes 12 --set calibrate.simulations=[0,64]"
    )
    assert dear["mean"] == pytest.approx(1 - cheap["mean"]) == dear["against"]["0"]
    assert dear["mean"] > 0.6 and cheap["selected"] and dear["selected"]
    bells = cli.rows(f"calibrate-budgets {alone} --midpeak --clock 50 --episodes 2")
    [best] = [bell for bell in bells if bell["selected"]]
    assert len(bells) == 6 and best["mean"] == max(bell["mean"] for bell in bells)
