import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from rtthink.board.clocks.gate import ClockGate
from rtthink.board.clocks.training.race import clock_field
from rtthink.planner import race
from rtthink.planner.checkpoints import Checkpoints
from rtthink.planner.race import Field, Scores, run_race
from rtthink.runtime.events import SILENT
from rtthink.specs.loading import load_spec
from rtthink.specs.measuring import RaceSpec


def field_of(levels, seen):
    def score(agent, first_seed, count):
        seeds = first_seed + np.arange(count)
        seen.append((agent.name, set(seeds)))
        luck = 100 * np.sin(seeds)  # shared, so that only a paired difference sees through it
        wobble = (-1) ** seeds * (agent.name == "gate")
        return Scores(levels[agent.name] + luck + wobble, seeds)

    gate, *rivals = (SimpleNamespace(name=name) for name in levels)
    return Field(gate, rivals, score, "start", ["start", "best"])


@pytest.mark.parametrize(("level", "plays_as"), [(9, None), (6, "best"), (1, "best")])
def test_the_gate_meets_the_best_rival_on_seeds_that_did_not_pick_it(level, plays_as):
    seen = []
    field = field_of({"gate": level, "poor": 0, "start": 5, "best": 7}, seen)
    found = run_race(field, RaceSpec(episodes=16, heats=4), seed=10)
    assert (found.reference, found.plays_as) == ("best", plays_as)
    margin = 2.1314 * np.sqrt(16 / 15) / 4  # Student's, for sixteen differences of ±1
    ends = found.difference_low, found.difference_high
    assert ends == pytest.approx((level - 7 - margin, level - 7 + margin), abs=1e-3)
    assert seen[:3] == [(name, set(range(10, 14))) for name in ("poor", "start", "best")]
    assert dict(seen[3:]) == {name: set(range(14, 30)) for name in ("gate", "start", "best")}


@pytest.mark.long
def test_a_gate_that_loses_plays_as_the_option_that_beat_it(cli, monkeypatch, unoptimised):
    def rigged(field, spec, seed):
        def score(agent, first_seed, count):
            seeds = first_seed + np.arange(count)
            return Scores(seeds % 2 + 5.0 * (agent.name == "fixed@32"), seeds)

        return run_race(field._replace(score=score), spec, seed)

    monkeypatch.setattr(race, "run_race", rigged)
    shown = cli.run("train-gate --env snake --preset smoke --planner shipped --think-cost 0").stdout
    assert "it will play as fixed@32" in " ".join(shown.split())
    line = "eval --env snake --agent fixed@32 --agent gate --episodes 3 --max-frames 60"
    fixed, gate = cli.rows(line, "--set", "eval.rules=false")
    keys = "returns", "evaluations_per_step"
    assert [gate[key] for key in keys] == [fixed[key] for key in keys]


@pytest.mark.parametrize(("cost", "plays_as"), [(0, "proportional"), (0.01, None)])
def test_a_clock_gate_falls_back_on_the_even_spend_unless_it_was_charged(cost, plays_as):
    spec = load_spec("speed-hex", overrides={"clock.ticks": [200], "gate.think_cost": cost})
    gate = Checkpoints(spec, Path("none"), "shipped", "shipped").gate(ClockGate, "gate")

    def score(agent, first_seed, count):
        return Scores(np.full(count, agent.name == "proportional", float), np.arange(count))

    field = clock_field("gate", gate, SILENT)._replace(score=score)
    assert run_race(field, RaceSpec(episodes=4, heats=2), 0).plays_as == plays_as


@pytest.mark.long
def test_a_race_that_the_minutes_leave_no_time_for_is_not_held(cli, unoptimised):
    line = "train-gate --env snake --preset smoke"
    hurried = cli.run(f"{line} --minutes 0.001 --json")
    assert (
        "no time left" in hurried.stderr and "race" not in json.loads(hurried.stdout)["results"][0]
    )
    assert "rtthink eval --env snake-grid" in hurried.stderr
    [row] = cli.rows(line)
    assert row["race"]["reference"] == "fixed@16" and row["race"]["thrift"]["option"] == "fixed@32"
