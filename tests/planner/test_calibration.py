from pathlib import Path

import numpy as np
import pytest

from rtthink.planner.calibration import Measured, select


def test_an_option_must_fit_and_differ_in_both_quality_and_latency():
    noise = np.random.default_rng(0).normal(0, 0.1, (6, 30))
    noise -= noise.mean(1, keepdims=True)
    qualities, latencies = [1, 5, 7, 9, 9, 20], [1, 2, 3.9, 4, 8, 16]
    budgets = [
        Measured(quality + noise[index] - 1e-3 * index, latency, fits=index < 5)
        for index, (quality, latency) in enumerate(zip(qualities, latencies, strict=True))
    ]
    assert select(budgets) == [0, 1, 3]


@pytest.mark.long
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
