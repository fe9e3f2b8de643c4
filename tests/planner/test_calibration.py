from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toys import Puzzles, blank_planner, toy_spec

from rtthink.planner import calibration
from rtthink.planner.calibration import Measured, paced_by_the_clock, select
from rtthink.runtime.events import SILENT


def test_an_option_must_fit_and_differ_in_both_quality_and_latency():
    noise = np.random.default_rng(0).normal(0, 0.1, (6, 30))
    noise -= noise.mean(1, keepdims=True)
    qualities, latencies = [1, 5, 7, 9, 9, 20], [1, 2, 3.9, 4, 8, 16]
    budgets = [
        Measured(quality + noise[index] - 1e-3 * index, latency, fits=index < 5)
        for index, (quality, latency) in enumerate(zip(qualities, latencies, strict=True))
    ]
    assert select(budgets) == [0, 1, 3]


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 99)), min_size=1, max_size=8))
def test_no_budget_is_selected_that_is_both_slower_and_worse_than_another(figures):
    budgets = [Measured(np.full(4, quality), latency, True) for quality, latency in figures]
    for index in select(budgets):
        quality, latency = figures[index]
        assert not any(other > quality and time < latency for other, time in figures)


@pytest.mark.parametrize(("fps", "bought"), [(10, 750), (500, 10), (1000, 5)])
def test_a_frame_buys_what_the_clock_says(monkeypatch, fps, bought):
    def seconds(_, option):
        return [1e-4 * option.simulations * (1.0 if option.simulations > 100 else 1.5) - 1e-9]

    monkeypatch.setattr(calibration, "latencies", seconds)
    planner = blank_planner(Puzzles(), toy_spec(pacing__fps=fps))
    pacing = paced_by_the_clock(planner, 128, SILENT).spec.pacing
    assert (pacing.simulations_per_frame, pacing.long_edges) == (bought, False)


@pytest.mark.long
def test_calibration_hands_its_options_to_the_gate(cli):
    report = cli.json(
        "calibrate-budgets --env snake --preset smoke --fps 9 --set calibrate.max_frames=1000"
    )
    selected = [row["simulations"] for row in report["results"] if row["selected"]]
    assert len(selected) >= 2 and all(row["latency_ms"] > 0 for row in report["results"])
    assert {row["frames"] for row in report["results"]} == {1}
    budgets = Path(report["folder"]) / "budgets.json"
    trained = cli.json(
        "train-gate --env snake --preset smoke --think-cost 0.001 --budgets", budgets
    )
    assert trained["spec"]["pacing"]["options"] == selected
    assert Path(trained["results"][0]["checkpoint"]).parent.name == "frugal-gate"
