import csv
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from rtthink.evaluate.calibration import Measured, select
from rtthink.evaluate.episodes import play_episodes
from rtthink.evaluate.statistics import estimate
from rtthink.report.files import write_csv


def test_eval_reports_every_baseline_and_its_record_replays(cli, tmp_path, stock_returns):
    record = tmp_path / "episodes.jsonl"
    report = cli.json("eval --env snake --episodes 4 --max-frames 60 --seed 7 --record", record)
    rows = {row["agent"]: row for row in report["results"]}
    fixed = [f"fixed@{32 * frames}" for frames in (1, 2, 3, 4)]
    assert list(rows) == ["random", "reflex", *fixed, "random-budget", "gate", "frugal-gate"]
    assert {"command", "env", "seed", "spec", "machine"} <= set(report)
    assert [rows[name]["evaluations_per_step"] for name in ("random", "reflex")] == [0, 1]
    assert rows["fixed@64"]["evaluations_per_step"] == pytest.approx((2 * 65 + 1) / 2, abs=0.1)
    best = rows[rows["random"]["reference"]]
    assert best["mean"] == max(rows[name]["mean"] for name in ["reflex", *fixed])
    assert rows["random"]["difference"] == rows["random"]["mean"] - best["mean"]
    gate = rows["gate"]
    np.testing.assert_allclose(np.sum(list(gate["option_shares"].values()), axis=0), 1)
    assert sum(line["share"] for line in gate["triggers"]) == pytest.approx(1)
    assert len(gate["ablations"]) == 5

    lines = [json.loads(line) for line in record.read_text().splitlines()]
    assert [line["seed"] for line in lines] == [7, 8, 9, 10] * len(rows)
    for line, score in zip(lines, stock_returns("Snake-v1", lines), strict=True):
        assert score == line["return"] == rows[line["agent"]]["returns"][line["seed"] - 7]

    folder = Path(report["folder"])
    assert json.loads((folder / "report.json").read_text()) == report
    with (folder / "results.csv").open() as file:
        assert [row["agent"] for row in csv.DictReader(file)] == list(rows)
    with Image.open(folder / "episode.gif") as gif:
        assert gif.n_frames == 60
    assert {"return-against-compute", "choices-gate"} <= {
        path.stem for path in folder.glob("*.png")
    }


def test_played_ablations_are_paired_with_the_whole_gate(cli):
    [row] = cli.rows(
        "eval --env snake --agent frugal-gate --episodes 4 --max-frames 30 --ablations"
    )
    for ablation in row["ablations"]:
        assert ablation["difference"] == pytest.approx(ablation["mean"] - row["mean"])
    assert max(ablation["choices_changed"] for ablation in row["ablations"]) > 0


def test_an_episode_does_not_depend_on_its_neighbours(shipped):
    agent = shipped.agent("random-budget")
    together = play_episodes(agent, np.arange(40), 120)
    alone = play_episodes(agent, np.array([13]), 120)
    np.testing.assert_array_equal(alone.actions[0], together.actions[13])


def test_the_mctx_backend_plays_like_ours(cli):
    command = "eval --env snake --agent fixed@32 --episodes 4 --max-frames 60"
    [ours], [theirs] = cli.rows(command), cli.rows(f"{command} --set search.backend=mctx")
    assert theirs["mean"] > 4 and abs(ours["mean"] - theirs["mean"]) <= 1


def test_the_shipped_planner_is_as_strong_as_documented(shipped):
    assert play_episodes(shipped.agent("fixed@32"), np.arange(16), 500).returns.mean() > 42


def test_intervals_match_scipy():
    samples = np.random.default_rng(0).normal(1, 2, 9)
    found, expected = estimate(samples), stats.ttest_1samp(samples, 0).confidence_interval()
    np.testing.assert_allclose((found.low, found.high, found.se), (*expected, stats.sem(samples)))
    assert estimate(np.array([3.0])) == (3, None, None, None)


def test_an_option_must_fit_and_differ_in_both_quality_and_latency():
    noise = np.random.default_rng(0).normal(0, 0.1, (6, 30))
    noise -= noise.mean(1, keepdims=True)
    qualities, latencies = [1, 5, 7, 9, 9, 20], [1, 2, 3.9, 4, 8, 16]
    budgets = [
        Measured(quality + noise[index] - 1e-3 * index, latency, fits=index < 5)
        for index, (quality, latency) in enumerate(zip(qualities, latencies, strict=True))
    ]
    assert select(budgets) == [0, 1, 3]


def test_calibration_hands_its_options_to_the_gate(cli):
    report = cli.json("calibrate-budgets --env snake --preset smoke --fps 9")
    selected = [row["simulations"] for row in report["results"] if row["selected"]]
    assert len(selected) >= 2 and all(row["latency_ms"] > 0 for row in report["results"])
    budgets = Path(report["folder"]) / "budgets.json"
    trained = cli.json(
        "train-gate --env snake --preset smoke --think-cost 0.001 --budgets", budgets
    )
    assert trained["spec"]["pacing"]["options"] == selected
    assert Path(trained["results"][0]["checkpoint"]).parent.name == "frugal-gate"


def test_bench_races_mctx_on_the_same_problem(cli):
    [row] = cli.rows("bench --case search/4-32-256")
    assert row["same_actions"] > 0.99
    assert row["speedup"] == pytest.approx(row["baseline_seconds"] / row["seconds"])


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "sheet.csv", [{"agent": "=1+1", "mean": -2.5, "returns": [1]}])
    assert (tmp_path / "sheet.csv").read_text().split() == ["agent,mean", "'=1+1,-2.5"]
