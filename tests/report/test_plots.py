import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from rtthink.planner.calibration_report import calibration_report
from rtthink.realtime.comparison_report import comparison_report
from rtthink.report.training import training_report


def test_a_plot_has_students_interval(cli):
    [row] = cli.rows("eval --env pacman --agent random --episodes 3 --max-frames 20")
    [figure] = comparison_report("pacman", [row]).plots.values()
    [[(_, low), (_, high)]] = figure.axes[0].containers[0].lines[2][0].get_segments()
    expected = stats.t.interval(0.95, 2, np.mean(row["returns"]), stats.sem(row["returns"]))
    assert (low, high) == pytest.approx(expected)


def test_a_legend_stands_outside_its_axis():
    figures = {"se": 1, "low": 0, "high": 2, "mean": 1, "selected": True, "against": {}}
    rows = [figures | {"simulations": n, "latency_ms": n, "latency_p95_ms": n} for n in range(3)]
    figure = calibration_report("game", 9, rows).plots["calibration"]
    figure.draw_without_rendering()
    for axis in figure.axes:
        assert not axis.get_legend().get_window_extent().overlaps(axis.get_window_extent())


def test_a_learning_curve_has_no_empty_panel(tmp_path):
    curve = [{"iteration": n, "return": None, "loss": 1 / n, "gain": np.nan} for n in (1, 2)]
    facts = {"iteration": 2, "fingerprint": "", "training_seconds": 1, "race": None, "game": ""}
    manifest = SimpleNamespace(curve=curve, world_steps=0, **facts)
    run = SimpleNamespace(manifest=manifest, checkpoint=tmp_path, resumed_from=0)
    figure = training_report([run]).plots["learning-curve"]
    assert [axis.get_title() for axis in figure.axes] == ["loss"]


def test_a_name_that_begins_with_an_underscore_is_in_the_legend(cli, monkeypatch):
    legends = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: legends.extend(figure.legends))
    line = "eval --env four-in-a-row --episodes 2 --opponent random --set eval.shipped_positions=4"
    cli.rows(line, "--agent", "_a=toys:first_legal")
    assert "_a" in [text.get_text() for legend in legends for text in legend.get_texts()]


def test_a_name_with_dollars_is_plain_text_whatever_was_imported(tmp_path):
    script = """if True:
        from rtthink.board.matches.tournament_report import tournament_report
        row = dict.fromkeys("elo elo_low elo_high elo_sequential forfeits".split(), 0)
        rows = [row | {"agent": "$a_$", "against": {}}]
        tournament_report("game", rows).plots["ratings"].savefig("plot.png")
    """
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)
    assert (tmp_path / "plot.png").stat().st_size
