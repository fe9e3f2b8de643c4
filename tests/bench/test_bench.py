import time
from pathlib import Path
from types import SimpleNamespace

import jax.numpy as jnp
import pytest

from rtthink.bench import cases, deadlines, one_game, start_up
from rtthink.planner.frozen import Planner
from rtthink.planner.thinking.session import Session


def test_bench_races_mctx_on_the_same_problem(cli, monkeypatch):
    searched = []

    def timed(runners, seconds):
        searched.extend(runner() for runner in runners)
        return [0.002, 0.006]

    monkeypatch.setattr(cases, "race", timed)
    [row] = cli.rows("bench --case search/4-32-256")
    ours, theirs = searched
    assert ours.visits.shape == theirs.visits.shape == (256, 4)
    assert (ours.visits.sum(-1) == 32).all() and (theirs.visits.sum(-1) == 32).all()
    assert len(jnp.unique(ours.action)) == 4 and row["same_actions"] > 0.99
    assert (row["speedup"], row["us_per_simulation"]) == pytest.approx((3, 2000 / 256 / 32))


def test_bench_shows_when_the_two_searches_disagree(cli, monkeypatch):
    def contrary(*given, **named):
        found = search(*given, **named)
        return found._replace(action=(found.action + 1) % 4)

    search = cases.mctx_search
    monkeypatch.setattr(cases, "mctx_search", contrary)
    monkeypatch.setattr(cases, "race", lambda runners, seconds: [1, 1])
    [row] = cli.rows("bench --case search/4-32-256")
    assert row["same_actions"] < 0.01


def test_an_idle_loop_misses_the_frames_that_it_sleeps_through(monkeypatch):
    now = [0.0]
    stalls = iter([0, 0, 0.035, *[0] * 7])

    def sleep(seconds):
        now[0] += seconds + next(stalls)

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", sleep)
    assert deadlines.idle_miss_rate(100, 10) == 0.3


@pytest.mark.long
def test_one_game_charges_each_tree_its_own_time(cli, monkeypatch):
    now = [0.0]

    def lasting(seconds, method):
        def timed(*given):
            now[0] += seconds
            return method(*given)

        return timed

    monkeypatch.setattr(one_game, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(one_game, "timings", lambda run, count: [16 * 0.001])  # of 16 frames
    monkeypatch.setattr(Session, "decide", lasting(0.004, Session.decide))
    monkeypatch.setattr(Planner, "plan_alike", lasting(0.033, Planner.plan_alike))
    [row] = cli.rows("bench --case one-game/snake-32")
    # The fresh tree evaluates its root too, so 32 of its 33 evaluations take 0.032 s.
    found = row["seconds"], row["speedup"], row["over_bare"], row["evaluations_per_second"]
    assert found == pytest.approx((0.004, 8, 4, 8000), rel=0.05)


@pytest.mark.long
def test_deadlines_are_counted_in_a_world_that_is_searched(cli, monkeypatch):
    monkeypatch.setattr(deadlines, "_SECONDS", 0.2)
    [deployed] = cli.rows("bench --case deadlines/cont")
    assert deployed["fps"] == 500 and deployed["evaluations_per_step"] > 0


@pytest.mark.long
def test_start_up_times_a_command_that_really_plays(cli, monkeypatch):
    def timed(runners, seconds):
        short_eval, imports = runners
        short_eval()
        imports()
        runs = short_eval.args[short_eval.args.index("--runs") + 1]
        assert list(Path(runs).glob("snake/eval/*/report.json"))
        return [3.0, 1.5]

    monkeypatch.setattr(start_up, "race", timed)
    [row] = cli.rows("bench --case start-up/snake")
    assert row["speedup"] == 0.5
