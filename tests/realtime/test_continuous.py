import re
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from places import DOCS
from toys import Lock, Puzzles, Toy, blank_planner, toy_spec

from rtthink import BackgroundPilot, InputError, Pilot, compare_agents, load_agent, load_spec
from rtthink.arena.agent import Situation
from rtthink.arena.episodes.batched import play_episodes
from rtthink.planner.thinking.session import Session
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.runtime import seeds
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")


def agent_for(game, budget, **settings):
    return ContinuousAgent("continuous", blank_planner(game, toy_spec(**settings)), budget)


class Vault(Toy):
    """Six frames pass. The seventh and eighth pay 1 for action 0, or 10 for action 1 twice."""

    def legal(self, state):
        return jnp.array([True, False]) | (state.position >= 6)

    def step(self, state, action):
        position = jnp.where(state.position < 6, state.position + 1, 2 * state.position + action)
        reward = (state.position >= 6) * (1.0 - action) + 10.0 * (position == 27)
        return state._replace(position=position), reward

    def terminal(self, state):
        return state.position >= 24


def test_a_kept_tree_finds_what_one_frames_budget_cannot():
    agent = agent_for(Vault(), 3)
    played = play_episodes(agent, np.arange(2))
    assert played.returns.tolist() == [10, 10]
    assert played.evaluations.tolist() == [13, 13]  # each state once, and then no more
    world = GameWorld(agent.game).begin(seeds.keys(0, np.arange(1)))
    world = world._replace(state=world.state._replace(position=np.array([6], np.int32)))
    fresh = agent.decide(
        Situation(world.state, world.frame, world.state.key), agent.first_memory(1)
    )
    assert fresh[0].action.tolist() == [0]


def test_after_a_surprise_it_starts_afresh_and_still_answers_right():
    agent = agent_for(Puzzles(), 8)
    played = play_episodes(agent, np.arange(4))
    assert played.returns.tolist() == [50] * 4 and played.evaluations_per_step <= 8
    # A frame that starts afresh evaluates its root, which is no sample. Half are foreseen.
    assert 0.3 < (played.evaluations - played.samples).sum() / 200 < 0.7


class Coin(Toy):
    """Calling the next toss pays 1."""

    max_frames = 100

    def step(self, state, action):
        key, draw = jax.random.split(state.key)
        return state._replace(key=key), jnp.float32(action == jax.random.randint(draw, (), 0, 2))


def test_it_cannot_call_the_worlds_coin():
    assert 42 < play_episodes(agent_for(Coin(), 8), np.arange(8)).returns.mean() < 58


class Wager(Toy):
    """Action 0 waits, and draws nothing. Action 1 ends the game with a prize or a small fine."""

    def step(self, state, action):
        prize = jnp.where(jax.random.bernoulli(state.key), 1.0, -0.1)
        return state._replace(position=action), action * prize

    def terminal(self, state):
        return state.position == 1


def test_a_tree_that_imagined_bad_luck_does_not_put_it_off_for_ever():
    lasting, brief = (
        play_episodes(agent_for(Wager(), 4, continuous__lifetime=frames), np.arange(12)).frames
        for frames in (1000, 4)
    )
    assert lasting.max() == 50 and brief.max() < 50


def test_snake_plays_alike_whatever_the_worlds_key_and_its_neighbours(shipped):
    agent = shipped.agent("continuous@16")
    played = play_episodes(agent, np.arange(3), 150)
    assert played.returns.min() > 8 and 15 < played.evaluations_per_step <= 16
    world, pilot = GameWorld(agent.game).begin(seeds.keys(0, np.array([2]))), Pilot(agent, seed=2)
    for action in played.actions[2].astype(np.int32):
        state = jax.tree.map(lambda leaf: leaf[0], world.state)
        assert pilot.act(state._replace(key=state.key + 1)) == action
        world, _ = GameWorld(agent.game).step(world, action[None])


@pytest.mark.long
def test_a_small_search_does_not_dither_on_values_that_err(tmp_path):
    spec = load_spec("pacman-grid", overrides={"eval.episodes": 24, "eval.max_frames": 300})
    names = "reflex", "continuous@12", "continuous@14"
    rows = compare_agents(spec, [load_agent(spec, name, tmp_path) for name in names]).rows
    assert all(row["difference_low"] > 0 for row in rows[1:])


@pytest.mark.parametrize(
    ("overrides", "nodes", "weight"),
    [({}, 256, 16), ({}, 4096, 50), ({"continuous.move_weight": 50}, 256, 50)],
)
def test_a_small_search_lowers_only_a_move_weight_that_was_not_given(
    tmp_path, overrides, nodes, weight
):
    planner = load_agent(load_spec("snake", overrides=overrides), "continuous@4", tmp_path).planner
    assert Session(planner, nodes=nodes).searcher.rule.move_weight == weight


def test_the_line_marks_the_cells_that_the_snake_will_take(shipped):
    planner = shipped.planner
    world = GameWorld(planner.model.game).begin(seeds.keys(0, np.array([2])))
    session = Session(planner, nodes=256)
    session.see(world.state, world.state.key + 1)
    action, line = session.think(100).action, session.line()
    moves = np.array([[-1, 0], [0, 1], [1, 0], [0, -1]])[line.actions]
    cells = {tuple(cell) for cell in world.state.head[0] + moves.cumsum(0)}
    assert line.actions[0] == action and len(cells) > 4
    assert cells == set(zip(*np.nonzero(line.trail), strict=True))


def test_a_background_pilot_thinks_between_calls():
    agent, game = agent_for(Vault(), 3), Vault()
    state, score = game.reset(jax.random.PRNGKey(0)), 0
    with BackgroundPilot(agent) as pilot:
        for frame in range(8):
            if frame % 2:
                pilot.see(state)
            state, reward = game.step(state, pilot.act(state))
            score, give_up = score + reward, time.monotonic() + 60
            while pilot._thoughts is not None:  # it has more to think
                assert time.monotonic() < give_up
                time.sleep(0.001)
        assert score == 10 and pilot.evaluations == 13
        with pytest.raises(InputError, match="is over"):
            pilot.act(state)
    assert not pilot._thread.is_alive()
    with pytest.raises(InputError, match="closed"):
        pilot.act(state)


def test_a_background_pilot_searches_a_little_when_nothing_was_foreseen():
    with BackgroundPilot(agent_for(Lock(), None)) as pilot:
        assert pilot.act(Lock().reset(jax.random.PRNGKey(0))) == 1


@pytest.mark.long
def test_the_background_pilots_tutorial_runs_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [example], names = (
        re.findall(r"```python\n(.*?)```", (DOCS / "realtime.md").read_text(), re.S),
        {},
    )
    exec(example, names)
    assert names["score"] > 5 and names["pilot"].evaluations > 16 * 100


def test_a_frame_without_thought_compiles_nothing_new(compilations):
    planner, key = blank_planner(Lock(), toy_spec()), np.zeros((1, 2), np.uint32)
    session, state = Session(planner, nodes=256), jax.vmap(planner.model.game.reset)(key)
    session.see(state, key)
    session.think(4)
    compilations.clear()
    for _ in range(3):
        session.see(state, key)
    assert not compilations


class Ratio(Vault):
    """Its observation divides by a part of the state that is never zero in play."""

    def observe(self, state):
        size = jnp.float32(state.key.sum())
        return super().observe(state) * size / size


def test_what_idle_lanes_make_of_a_blank_state_spoils_no_tree():
    assert play_episodes(agent_for(Ratio(), 3), np.array([1, 2])).returns.tolist() == [10, 10]
