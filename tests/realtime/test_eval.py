import csv
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rtthink import compare_agents, load_spec
from rtthink.arena.episodes.batched import play_episodes
from rtthink.report.files import to_json


@pytest.mark.long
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
    assert (len(gate["ablations"]), len(rows["frugal-gate"]["ablations"])) == (4, 5)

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


@pytest.mark.long
def test_played_ablations_are_paired_with_the_whole_gate(cli):
    [row] = cli.rows(
        "study ablations --env snake --agent frugal-gate --episodes 2 --max-frames 300"
    )
    for ablation in row["ablations"]:
        assert ablation["difference"] == pytest.approx(ablation["mean"] - row["mean"])
    assert max(ablation["choices_changed"] for ablation in row["ablations"]) > 0


@pytest.mark.long
def test_an_episode_does_not_depend_on_its_neighbours(shipped):
    agent = shipped.agent("random-budget")
    together = play_episodes(agent, np.arange(40), 120)
    alone = play_episodes(agent, np.array([13]), 120)
    np.testing.assert_array_equal(alone.actions[0], together.actions[13])


@pytest.mark.long
def test_the_mctx_backend_plays_like_ours(cli):
    command = "eval --env snake --agent fixed@32 --episodes 4 --max-frames 60"
    [ours], [theirs] = cli.rows(command), cli.rows(f"{command} --set search.backend=mctx")
    assert theirs["mean"] > 4 and abs(ours["mean"] - theirs["mean"]) <= 1


@pytest.mark.long
def test_the_shipped_planner_is_as_strong_as_documented(shipped):
    assert play_episodes(shipped.agent("fixed@32"), np.arange(16), None).returns.mean() > 135


@pytest.mark.long
def test_the_library_gives_the_rows_of_eval(cli, shipped):
    spec = load_spec("snake", overrides={"eval.episodes": 3, "eval.max_frames": 40})
    ours = compare_agents(spec, shipped.agents(["reflex", "gated@4"])).rows
    theirs = cli.rows(
        "eval --env snake --agent reflex --agent gated@4 --episodes 3 --max-frames 40"
    )
    for rows in (ours, theirs):
        for row in rows:
            del row["seconds_per_step"]
    assert "equal_compute" in ours[1] and json.loads(to_json(ours)) == theirs
