import pytest


def test_bench_races_mctx_on_the_same_problem(cli):
    [row] = cli.rows("bench --case search/4-32-256")
    assert row["same_actions"] > 0.99
    assert row["speedup"] == pytest.approx(row["baseline_seconds"] / row["seconds"])
