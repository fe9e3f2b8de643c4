import json
import random
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from toys import blank_planner

from rtthink import InputError, RunError, load_agent, load_spec, make_game
from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.options import Option
from rtthink.envs.loading import load_outside
from rtthink.models.copies import paths
from rtthink.realtime.committed.agent import fixed_agent
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import lanes, pool, seeds
from rtthink.store import checkpoint
from rtthink.store.folders import newest
from rtthink.store.manifest import read_manifest
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


def game_of(env, **settings):
    return load_outside(load_spec(env, overrides={"game": settings}))


def planner_of(game):
    return blank_planner(game, load_spec(game.name, "smoke"))


def play(game, actions, episodes=(0,)):
    world, trace = GameWorld(game).begin(seeds.keys(0, np.array(episodes))), []
    for action in actions:
        world, reward = GameWorld(game).step(world, np.full(len(episodes), action, np.int32))
        trace.append((world.state.observation, reward))
    return world, *map(np.array, zip(*trace, strict=True))


def test_an_episode_is_gymnasiums_own_for_that_seed():
    actions, stock = [0, 1, 1, 0, 1, 0, 0], gymnasium.make("CartPole-v1")
    game = game_of("Gymnasium:cartpole-V1")
    stock.reset(seed=7)
    expected = [stock.step(action)[0] for action in actions]
    np.testing.assert_array_equal(play(game, actions, [3, 7])[1][:, 1], expected)
    assert game.max_frames == 500


def test_slippery_ice_slips_as_its_table_says():
    seen = play(game_of("gymnasium:FrozenLake-v1"), [1], range(900))[1][0]
    np.testing.assert_allclose(seen.mean(0)[[0, 1, 4]], 1 / 3, atol=0.05)


def test_nested_observations_masks_and_a_first_action_that_is_not_zero():
    game = make_game(load_spec("environments:Corridor", overrides={"game.length": 3}))
    world, seen, _ = play(game, [0, 0, 0])
    assert seen[:2, 0].tolist() == [[1, 0, 1, 1, 0], [2, 1, 0, 1, 0]]
    assert world.legal.tolist() == [[True, True, False]]
    assert world.over and game.truncated(world.state)
    assert not game.truncated(play(game, [1])[0].state)


@pytest.mark.long
def test_truncation_is_worth_what_would_have_followed_and_death_nothing():
    game = game_of("environments:Corridor", length=1)
    planner, keys = planner_of(game), seeds.keys(0, np.arange(1))
    planner.params["params"]["Dense_0"]["linear"]["bias"] = np.float32([0, 0, 0, 10])
    root = planner.model.imagined_root(planner.params, GameWorld(game).begin(keys).state, keys)
    found = planner.model.search(planner.params, root, 1, 4, 4)
    assert found.q[0, :2].tolist() == pytest.approx([1 + 0.99 * 10, 1])


@pytest.mark.parametrize("source", ["np_random", "own", "space", "python", "numpy"])
def test_each_source_of_chance_follows_the_key_and_nothing_else(source):
    game = game_of("environments:Toss", source=source)
    before = random.getstate(), np.random.get_state()[1].tolist()
    world = play(game, [0])[0]
    futures = GameWorld(game).branch(
        lanes.take(world.state, np.zeros(256, int)),
        seeds.keys(9, np.arange(256) // 2),
    )
    rewards = GameWorld(game).step(futures, np.zeros(256, np.int32))[1]
    assert (rewards[::2] == rewards[1::2]).all() and 0.35 < rewards.mean() < 0.65
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


@pytest.mark.long
def test_no_search_can_call_the_worlds_coin():
    planner = planner_of(game_of("environments:Toss", max_frames=50))
    for agent in (fixed_agent(planner, Option(8, 1)), ContinuousAgent("kept", planner, 4)):
        assert 20 < play_episodes(agent, np.arange(8)).returns.mean() < 30


def test_a_search_cannot_see_the_dealers_hole_card():
    simulator = game_of("gymnasium:Blackjack-v1").simulator
    position = simulator.start(0).position
    holes = {
        simulator.step(position, 0, seed * 2**128 // 200).position.env.dealer[1]
        for seed in range(200)
    }
    assert holes == set(range(1, 11))


def test_a_kept_tree_survives_the_worlds_other_seeds():
    agent = ContinuousAgent("kept", planner_of(game_of("environments:Corridor")), 8)
    played = play_episodes(agent, np.arange(1))
    assert played.returns == 5 and played.evaluations == 11  # each state once


def test_snapshot_methods_stand_in_for_a_copy_under_wrappers_too():
    assert play(game_of("environments:stacked"), [0, 0, 0])[1][-1, 0, :, 0, 0].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("env", "settings", "reason"),
    [
        ("gymnasium:Pendulum-v1", {}, "actions are real-valued"),
        ("gymnasium:LunarLander-v3", {}, "a deep copy failed.*get_state"),
        ("environments:Locked", {}, "a deep copy failed.*lock.*get_state"),
        ("environments:Leaky", {}, "does not play on as the original"),
        ("environments:Walk", {}, "does not play on as the original"),
        ("environments:Toss", {"source": "entropy"}, "chance that cannot be seeded"),
    ],
)
def test_what_cannot_be_searched_is_refused_with_the_reason(env, settings, reason):
    spec = load_spec(env, overrides={f"game.{key}": value for key, value in settings.items()})
    with pytest.raises(InputError, match=f"{reason}.*choose from: random"):
        load_agent(spec, "mcts@4")
    with pytest.raises(InputError, match=reason):
        make_game(spec).reset(seeds.key(0, 0))


def test_an_exception_in_play_is_reported():
    with pytest.raises(RunError, match=r"environments\.py line .* the floor gave way"):
        play(game_of("environments:Brittle"), [0] * 30)


@pytest.mark.long
def test_other_processes_and_forgotten_positions_play_alike(monkeypatch):
    def trace(game):
        return play(game, [0] * 40, range(16))[2]

    usual = trace(game_of("environments:Toss"))
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    monkeypatch.setattr(paths, "_KEPT_RANGE", (4, 4))
    np.testing.assert_array_equal(trace(game := game_of("environments:Toss")), usual)
    game.pool._busy = True
    with ThreadPoolExecutor(2) as threads:
        np.testing.assert_array_equal(list(threads.map(trace, [game] * 2)), [usual] * 2)
    assert game.pool._slots[0]._child is not None


def test_a_game_that_only_this_process_knows_stays_here(monkeypatch):
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    monkeypatch.setitem(gymnasium.registry, "Mine-v0", gymnasium.spec("CartPole-v1"))
    game = game_of("gymnasium:Mine-v0")
    game.pool._busy = True
    assert play(game, [0, 1])[2].sum() == 2 and not game.pool._slots


@pytest.mark.long
def test_cartpole_is_learnt_resumed_gated_and_deployed(cli, tmp_path):
    game = "--env gymnasium:CartPole-v1 --preset smoke --set planner.learns_in=model"
    train = f"train-planner {game} --set planner.updates=64 --set planner.iterations"
    [whole] = cli.rows(f"{train}=30", "--runs", tmp_path / "whole")
    cli.rows(f"{train}=10")
    assert cli.rows(f"{train}=30")[0]["fingerprint"] == whole["fingerprint"]
    saved = newest(cli.runs / "gymnasium-cartpole-v1" / "planner")
    arrays = checkpoint.load_arrays(saved, read_manifest(saved), "training")
    assert [name for name in arrays if name.endswith("path") and "replay" in name] == []
    cli.rows(f"calibrate-budgets {game}")
    cli.rows(f"train-gate {game}")
    record = tmp_path / "record"
    line = f"eval {game} --max-frames 200 --agent random --agent reflex --agent gate"
    poor, *learnt = cli.rows(line, "--set", "eval.rules=false", "--record", record)
    assert poor["mean"] < 40 and min(row["mean"] for row in learnt) > 80
    for episode in map(json.loads, record.read_text().splitlines()):
        (stock := gymnasium.make("CartPole-v1")).reset(seed=episode["seed"])
        assert sum(stock.step(action)[1] for action in episode["actions"]) == episode["return"]
    [row] = cli.rows(f"deploy {game} --agent continuous --fps 20")
    assert row["evaluations_per_step"] > 4
