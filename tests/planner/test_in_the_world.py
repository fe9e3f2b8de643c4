"""Planners for environments that self-play cannot serve."""

import environments
import jax
import numpy as np
import pytest

from rtthink import load_agent, load_spec
from rtthink.runtime import seeds
from rtthink.store import checkpoint
from rtthink.store.folders import newest
from rtthink.store.manifest import read_manifest
from rtthink.worlds.live_game import open_world

pytestmark = pytest.mark.usefixtures("unoptimised")


def returns_after(cli, env, iterations, *agents):
    game = f"--env environments:{env} --preset smoke"
    result = cli.run(f"train-planner {game} --set planner.iterations={iterations}")
    assert result.exit_code == 0 and "Learning in the world" in result.stderr
    named = " ".join(f"--agent {agent}" for agent in agents)
    return [row["mean"] for row in cli.rows(f"eval {game} --episodes 60 {named}")]


def test_an_environment_that_cannot_be_copied_is_learnt(cli):
    poor, learnt = returns_after(cli, "Walk", 3, "random", "reflex")
    assert poor == pytest.approx(22.5, abs=1.5) and learnt == 30
    assert [row["agent"] for row in cli.rows("eval --env environments:Walk")] == [
        "random",
        "reflex",
    ]
    for command in ("train-gate", "calibrate-budgets", "train-planner --model ppo"):
        assert "cannot be searched" in cli.refused(f"{command} --env environments:Walk")


def test_an_action_of_a_real_value_and_a_choice_is_learnt(cli):
    poor, learnt = returns_after(cli, "Aim", 12, "random", "reflex")
    assert poor < -1.2 and learnt > -0.3  # the best constant misses by 0.5


@pytest.mark.long
def test_what_is_kept_across_resets_is_learnt_and_can_be_searched(cli):
    assert returns_after(cli, "Rota", 4, "reflex", "fixed@4") == [2, 2]


@pytest.mark.long
def test_a_normalisers_statistics_are_saved_with_the_planner_and_go_on(cli):
    train = "train-planner --env environments:normalised --preset smoke --set planner.iterations="
    cli.rows(f"{train}1")
    assert cli.rows(f"{train}2")[0]["resumed_from"] == 1
    saved = newest(cli.runs / "environments-normalised" / "planner")
    statistics = checkpoint.load_arrays(saved, read_manifest(saved), "statistics")
    assert 2048 < statistics["0-count"] < 2300  # two iterations' frames, and their resets
    plain = environments.normalised()
    for field in ("mean", "var", "count"):
        setattr(plain.obs_rms, field, statistics[f"0-{field}"])
    agent = load_agent(load_spec("environments:normalised"), "reflex", cli.runs)
    with open_world(agent.game) as world:
        seen = world.begin(seeds.keys(0, np.array([3]))).state.observation[0]
    np.testing.assert_array_equal(seen, plain.reset(seed=3)[0])
    np.testing.assert_allclose(agent.game.reset(jax.random.PRNGKey(3)).observation, seen, atol=0.01)
