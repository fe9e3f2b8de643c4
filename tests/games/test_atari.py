"""The emulator behind the `Game` protocol, against ALE driven directly."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from ale_py import ALEInterface, roms

from rtthink import load_spec, make_game
from rtthink.catalog.roster import Roster
from rtthink.envs import registry
from rtthink.games.atari import ale, objects
from rtthink.games.atari import game as atari
from rtthink.runtime import pool

pytestmark = pytest.mark.usefixtures("unoptimised")


def stock_play(rom, actions):
    ale = ALEInterface()
    ale.setInt("frame_skip", 4)
    ale.setFloat("repeat_action_probability", 0.0)
    ale.loadROM(str(roms.get_rom_path(rom)))
    return sum(ale.act(ale.getMinimalActionSet()[action]) for action in actions), ale.getRAM()


def play(game, actions):
    """A game for each column of actions, so that the emulators keep changing snapshots."""
    keys = jax.random.split(jax.random.PRNGKey(0), actions.shape[1])
    return jax.lax.scan(jax.vmap(game.step), jax.vmap(game.reset)(keys), actions)


@pytest.mark.mostly_long
@pytest.mark.parametrize("emulator", ["ale", "headless"])
@pytest.mark.parametrize("env", ["ms-pacman", "space-invaders"])
def test_interleaved_games_match_unbroken_ones(env, emulator):
    game = make_game(load_spec(env, overrides={"game.emulator": emulator}))
    actions = np.random.default_rng(0).integers(game.num_actions, size=(200, 8))
    states, rewards = play(game, actions)
    for lane in (0, 7):
        score, ram = stock_play(env.replace("-", "_"), actions[:, lane])
        assert rewards[:, lane].sum() == score > 0
        np.testing.assert_array_equal(states.machine.ram[lane], ram)


def test_a_sticky_action_holds_each_frame_with_its_chance(monkeypatch):
    game, frames = atari.make(atari.Settings(rom="ms_pacman", sticky=0.25)), []

    def noted(machines, actions):
        frames.extend(np.array(actions))
        return machines, np.zeros(len(actions), np.float32)

    monkeypatch.setattr(game, "_play", noted)
    jax.block_until_ready(play(game, np.ones((1, 2000), int)))
    np.testing.assert_allclose(1 - np.mean(frames, 0), 0.25 ** np.arange(1, 5), atol=0.025)


@pytest.mark.parametrize(("env", "deaf"), [("ms-pacman", 66), ("space-invaders", 32)])
def test_no_ops_are_counted_from_when_actions_begin_to_matter(env, deaf):
    game, rom = make_game(load_spec(env, overrides={"game.noops": 4})), env.replace("-", "_")
    rams = jax.vmap(game.reset)(jax.random.split(jax.random.PRNGKey(0), 64)).machine.ram
    starts = {bytes(ram) for ram in np.array(rams)}
    assert len(starts) == 5
    assert {bytes(stock_play(rom, [0] * steps)[1]) for steps in (deaf, deaf + 1)} < starts
    idle, early, late = (
        bytes(stock_play(rom, 2 * (np.arange(deaf + 10) == at))[1]) for at in (-1, deaf - 1, deaf)
    )
    assert idle == early != late


def test_the_maze_that_is_read_from_ram_loses_a_pellet_where_she_scores_one():
    game = make_game(load_spec("ms-pacman"))
    actions = np.repeat(np.random.default_rng(0).integers(1, 9, size=40), 6)

    def step(state, action):
        state, reward = game.step(state, action)
        return state, (objects.ms_pacman(state.machine.ram.astype(int)), reward)

    seen, rewards = map(np.array, jax.lax.scan(step, game.reset(jax.random.PRNGKey(0)), actions)[1])
    around = seen[:, -67:-4].reshape(-1, 7, 9)
    assert (rewards == 10).sum() > 10 and around[rewards == 10, 3, 4].all()
    assert not around[rewards == 10, 2:5, 3:6].all()
    np.testing.assert_allclose(seen[:, : 18 * 14].sum(-1), 1, atol=1e-5)


def test_a_bomb_comes_down_on_the_cannon_before_each_life_is_lost():
    game = make_game(load_spec("space-invaders"))

    def step(state, _):
        state, _ = game.step(state, np.int32(0))
        return state, objects.space_invaders(state.machine.ram.astype(int))

    first = game.reset(jax.random.PRNGKey(0))
    seen = np.array(jax.lax.scan(step, first, length=400)[1])
    hits = np.flatnonzero(np.diff(seen[:, -2]) > 0)
    low_and_near = seen[:, 58:148].reshape(-1, 6, 15)[:, 4:, 6:9].sum((1, 2))
    assert len(hits) and (low_and_near[hits[hits > 40]] > 0.5).all() and (hits > 40).any()
    assert np.mean(low_and_near > 0.5) < 0.4


@pytest.mark.long
def test_training_and_search_run_on_the_emulator(cli, tmp_path):
    cli.rows("train-planner --env space-invaders --preset smoke")
    agents, record = "--agent blueprint --agent rl-search --agent mcts@2", tmp_path / "record"
    cli.rows(
        f"eval --env space-invaders --preset smoke {agents} --episodes 1 --max-frames 150 --record",
        record,
    )
    for line in map(json.loads, record.read_text().splitlines()):
        assert stock_play("space_invaders", line["actions"])[0] == line["return"] > 0


def test_the_shipped_blueprint_plays_with_sticky_actions(cli):
    line = "eval --env ms-pacman --agent blueprint --episodes 4 --max-frames 250"
    report = cli.json(f"{line} --set game.sticky=0.25")
    [row] = report["results"]
    assert report["spec"]["game"]["sticky"] == 0.25
    assert row["mean"] > 400 and len(set(row["returns"])) > 1


def test_without_the_extra_the_message_gives_the_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rtthink.games.atari_console", None)
    ale.consoles.cache_clear()
    monkeypatch.setattr(registry, "_stock_games", {})
    assert "pip install ale-py" in cli.refused("eval --env ms-pacman")


def test_a_batch_is_shared_among_emulators_from_any_thread(monkeypatch):
    monkeypatch.setattr(pool, "usable_cores", lambda: 2)
    consoles = ale.consoles.__wrapped__("ms_pacman")
    requests = [(consoles.local.first.snapshot, (action,)) for action in range(9)]
    with ThreadPoolExecutor(1) as thread:
        outcomes = thread.submit(consoles.shared, "play_all", requests).result()
    assert [o.snapshot for o in outcomes] == [consoles.local.play(*r).snapshot for r in requests]
    assert all(slot._child for slot in consoles._slots)


@pytest.mark.long
@pytest.mark.parametrize(("env", "least"), [("ms-pacman", 5000), ("space-invaders", 800)])
def test_the_shipped_blueprints_score_well_from_varied_starts(cli, env, least):
    varied = "--set game.sticky=0.25 --set game.noops=30"
    [row] = cli.rows(f"eval --env {env} --agent blueprint --episodes 12 {varied}")
    assert row["mean"] > least


@pytest.mark.parametrize("env", ["ms-pacman", "space-invaders"])
def test_the_shipped_blueprints_first_layers_are_alive(tmp_path, env):
    blueprint = Roster(load_spec(env, overrides={"game.sticky": 0.25}), tmp_path).agent("blueprint")
    model, params = blueprint.blueprint.model, blueprint.blueprint.params

    def step(states, _):
        return model.step(states, model.greedy(params, states)).state, model.view(states)[0]

    first = jax.vmap(model.game.reset)(jax.random.split(jax.random.PRNGKey(0), 8))
    seen = np.concatenate(np.array(jax.lax.scan(step, first, length=600)[1]))
    layers = model.network.apply(params, seen, capture_intermediates=True)[1]["intermediates"]
    for trunk in ("Mlp_0", "Mlp_1"):
        [inputs] = layers[trunk]["Dense_0"]["__call__"]
        assert (inputs > 0).any(0).mean() > 0.9
