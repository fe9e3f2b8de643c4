"""The delay table, and the estimate of what a perfect chooser would gain."""

import os

import jax.numpy as jnp
import numpy as np
import pytest
from places import FIXTURES
from toys import Toy, blank_planner, toy_spec

from rtthink.arena.choosers import UniformChooser
from rtthink.arena.options import Option
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.realtime.committed.studies import gating
from rtthink.realtime.committed.studies.headroom import bounds, measure_headroom


class Ticks(Toy):
    """Action 1 pays 1 on even frames, and nothing else pays."""

    max_frames = 8

    def step(self, state, action):
        reward = jnp.float32((state.position % 2 == 0) & (action == 1))
        return state._replace(position=state.position + 1), reward


def test_a_perfect_chooser_gains_what_the_reflex_misses(unoptimised):
    spec = toy_spec(eval__episodes=2, eval__headroom_frames=3, pacing__options=(0, 32, 64))
    reflex = PacedAgent("reflex", blank_planner(Ticks(), spec), UniformChooser((Option(0, 1),)))
    [row] = measure_headroom(spec, [reflex])
    gains = {line["chooser"]: line["difference"] for line in row["headroom"]}
    # One frame of search wins 1 from an even frame; two win it a frame later, from an odd one.
    best = pytest.approx((1 + 0.99) / 2)
    assert gains == {
        "perfect, at least": best,
        "perfect, at most": best,
        "fixed@32": 0.5,
        "fixed@64": pytest.approx(0.99 / 2),
    }


def test_noise_alone_lifts_only_the_upper_bound():
    gains = np.random.default_rng(0).normal(size=(4000, 5, 4))
    low, high = bounds(gains - gains[:, :1], usual=0)
    # The largest of five standard normals is 1.163 on average, and a mean of four halves that.
    assert (low.mean(), high.mean()) == pytest.approx((0, 1.163 / 2), abs=0.04)


@pytest.mark.long
def test_the_delay_table_agrees_with_plain_eval(cli):
    short = "eval --env snake --episodes 4 --max-frames 40 --set pacing.options=[0,32,64]"
    other = os.path.relpath(FIXTURES / "format-1/snake/planner")
    both = f"--planner shipped --planner {other}"
    rows = cli.rows(f"{short.replace('eval', 'study delays')} {both}")
    cells = [(row["planner"], row["training_delay"], row["playing_delay"]) for row in rows]
    assert cells == [(planner, 1, delay) for planner in ("shipped", other) for delay in (1, 2)]
    plain = cli.rows(f"{short} --agent fixed@64 --agent {other}@32")
    assert [row["returns"] for row in plain] == [rows[1]["returns"], rows[2]["returns"]]
    assert "study delays" in cli.refused(f"{short} {both}")
    assert "fixed@32" in cli.refused(f"{short.replace('eval', 'study headroom')} --agent random")


@pytest.mark.long
def test_the_map_of_gating_confirms_its_best_cell_and_resumes(cli, monkeypatch, unoptimised):
    line = "study gating --env snake --preset smoke --max-frames 40 --set eval.headroom_states=4"
    rows = cli.rows(line)
    assert [(row["planner_iterations"], row["per_frame"]) for row in rows] == [(2, 4), (4, 4)]
    [best] = [row for row in rows if "confirmed" in row]
    assert (best["gain"] or 0) == max(row["gain"] or 0 for row in rows)
    assert best["difference"] == pytest.approx(best["mean"] - best["fixed_mean"])
    monkeypatch.setattr(gating, "compare_on_shared_seeds", None)  # nothing may be played again
    assert cli.rows(line) == rows
