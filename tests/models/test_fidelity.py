"""Copies beside the real environment, and what `check` makes of them."""

import pickle
import tracemalloc

import environments
import numpy as np
import pytest

from rtthink import RunError, load_spec, make_game
from rtthink.models.copies import paths
from rtthink.models.copies.gymnasium_simulator import GymnasiumSimulator
from rtthink.runtime import seeds
from rtthink.specs.loading import parse_assignments
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")
FIRST = seeds.keys(0, np.array([4]))


@pytest.mark.parametrize(
    ("env", "method", "serves", "begins_episodes"),
    [
        ("gymnasium:CartPole-v1", "a deep copy", True, True),
        ("gymnasium:Hopper-v5", "mj_getState", False, False),
        ("environments:pushed", "mj_getState", True, True),
        ("environments:kept_by_a_wrapper", "its get_state and set_state", True, True),
        ("environments:normalised", "a deep copy", True, False),
        ("environments:Rota --set game.every=100", "a deep copy", True, False),
        ("environments:Walk", "a deep copy", False, False),
        ("toys:Lock", None, True, True),
    ],
)
def test_check_says_which_model_serves_and_where_it_will_learn(
    cli, env, method, serves, begins_episodes
):
    [row] = cli.rows(f"check --env {env}")
    model, is_live = row["models"][0], env != "toys:Lock"
    assert (model["method"], model["serves"]) == (method, serves)
    assert row["learns_in"] == ("world" if is_live else "model")
    assert (row["copy_seconds"] is None) == (env in ("toys:Lock", "environments:Walk"))
    steps = 1 if is_live else 17  # 16 simulations, and the frame itself
    assert 0 < row["training_frames_per_second"] <= 1.001 / (steps * row["step_seconds"])
    if is_live:
        name, *settings = env.split(" --set ")
        game = make_game(load_spec(name, overrides=parse_assignments(settings)))
        assert game.model_begins_episodes() == begins_episodes
        assert serves or row["searches"] == "learned"


@pytest.mark.parametrize("name", ["Hopper-v5", "Ant-v5", "Reacher-v5"])
def test_a_mujoco_snapshot_foretells_the_world_in_another_process_too(name):
    game = make_game(load_spec("environments:pushed", overrides={"game.name": name}))
    other = GymnasiumSimulator.of(lambda: environments.pushed(name), name, None)
    with game.open_world() as world:
        timestep, _ = world.step(world.begin(FIRST), np.array([0]))
        [sent] = pickle.loads(pickle.dumps(game.hold(timestep.state)))
        here, [imagined] = GameWorld(game).step(timestep, np.array([2]))
        there = other.step(sent.position(other), 2, 0)
        after, [reward] = world.step(timestep, np.array([2]))
    assert there.reward == reward and imagined == np.float32(reward)
    for seen in (here.state.observation[0], there.observation):
        np.testing.assert_array_equal(np.float32(seen), np.float32(after.state.observation[0]))


def test_a_frame_can_be_searched_later_only_if_it_was_held():
    game = make_game(load_spec("environments:Corridor", overrides={"game.length": 40}))
    with game.open_world() as world:
        first = world.begin(FIRST)
        held, timestep = game.hold(first.state), first
        for _ in range(20):
            game.hold(timestep.state)
            timestep, _ = world.step(timestep, np.array([0]))
        world.step(timestep, np.array([0]))
    assert GameWorld(game).step(first, np.array([0]))[0].state.observation[0, 0] == len(held)
    with pytest.raises(RunError, match="after the world had moved on"):
        game.hold(timestep.state)


def test_kept_copies_stay_within_their_bytes_though_they_grow(monkeypatch):
    monkeypatch.setattr(paths, "_KEPT_BYTES", 2**24)
    monkeypatch.setattr(paths, "_KEPT_RANGE", (2, 2**15))
    monkeypatch.setattr(paths, "_WEIGHED", 4)
    game = make_game(load_spec("environments:Hoard", overrides={"game.max_frames": 30}))
    world = GameWorld(game)
    timestep = world.begin(seeds.keys(0, np.arange(8)))
    tracemalloc.start()
    for _ in range(30):  # all its copies would take 372 MB
        timestep, _ = world.step(timestep, np.zeros(8, int))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.long
def test_a_gates_sampled_frames_outlive_their_episodes_and_copies_are_deployed(cli, tmp_path):
    game = "--env environments:kept_by_a_wrapper --preset smoke"
    cli.rows(f"train-planner {game} --set planner.iterations=1")
    cli.rows(f"train-gate {game} --set race.episodes=0")
    [row] = cli.rows(f"eval {game} --agent gate --episodes 8 --set eval.rules=false")
    assert len(row["ablations"]) == 5
    [row] = cli.rows(f"deploy {game} --agent continuous@8 --fps 4 --episodes 2")
    assert (row["planner_restarts"], row["returns"]) == (0, [8, 8])
    assert row["evaluations_per_step"] > 1
