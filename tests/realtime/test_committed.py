import jax
import jax.numpy as jnp
import numpy as np
import pytest
from toys import Stairs, Toy, ToyState, blank_planner, toy_spec

from rtthink.arena import stepping
from rtthink.arena.agent import Situation
from rtthink.arena.options import NO_PLAN, Option
from rtthink.runtime import lanes, seeds
from rtthink.worlds.game_world import GameWorld

pytestmark = pytest.mark.usefixtures("unoptimised")
STAIRS = Stairs()


def idle(states):
    return np.zeros(lanes.lane_count(states), int)


def worlds_at(*positions):
    worlds = GameWorld(STAIRS).begin(np.zeros((len(positions), 2), np.uint32))
    worlds.state.position[:] = positions
    return worlds


def test_option_rewards_and_discounts_by_hand():
    plans, frames = np.array([1, 1, 1, 1, NO_PLAN]), np.array([1, 2, 3, 4, 1])
    played = stepping.advance(GameWorld(STAIRS), idle, worlds_at(0, 0, 0, 4, 0), plans, frames, 50)
    reward, discount = stepping.option_outcome(played, 0.5)
    # The third plan lands on the frame where it is illegal; the fourth game ends after two frames.
    np.testing.assert_allclose(reward, [101, 1 + 102 / 2, 1 + 2 / 2 + 3 / 4, 5 + 6 / 2, 1])
    np.testing.assert_allclose(discount, [0.5, 0.25, 0.125, 0, 0.5])
    assert played.frames.tolist() == [1, 2, 3, 2, 1]
    assert played.reflexes.tolist() == [0, 1, 3, 2, 1]
    assert played.overruled.tolist() == [False, False, True, False, False]


def test_the_frame_limit_cuts_an_option_short_and_keeps_its_discount():
    played = stepping.advance(
        GameWorld(STAIRS), idle, worlds_at(0), np.array([1]), np.array([4]), 2
    )
    assert stepping.option_outcome(played, 0.5) == ([2], [0.25])


def test_an_edge_is_the_action_and_then_reflex_frames():
    planner = blank_planner(STAIRS, toy_spec(planner__discount=0.5, planner__reward_scale=0.1))
    model, params = planner.model, planner.params
    start = model.node(params, worlds_at(0, 4).state)
    edge, node, _ = model.roll_out(params, start, jnp.array([1, 0]), jnp.int32(3))
    np.testing.assert_allclose(edge.reward, [10.1 + 0.1 + 0.075, 0.5 + 0.3], rtol=1e-6)
    assert (edge.discount[0], node.state.position[0]) == (0.125, 3)
    assert edge.terminal.tolist() == [False, True]


def test_the_tree_is_rooted_where_the_action_lands():
    planner, keys = blank_planner(STAIRS, toy_spec()), np.zeros((4, 2), np.uint32)
    options = [Option(8, 2), Option(8, 3), Option(8, 4)]
    plans = planner.plan(worlds_at(0, 0, 0, 4).state, keys, options, np.array([0, 1, 2, 2]))
    assert plans.tolist() == [1, 0, 1, NO_PLAN]


class Coin(Toy):
    """Pays for calling a coin that the state's key decides."""

    def step(self, state, action):
        key, toss = jax.random.split(state.key)
        return ToyState(state.position, key), jnp.float32(action == jax.random.bernoulli(toss))


def test_search_cannot_call_the_worlds_coin():
    game, episodes = Coin(), np.arange(256)
    planner = blank_planner(game, toy_spec(planner__discount=0.0))
    worlds, ones = GameWorld(game).begin(seeds.keys(0, episodes)), np.ones(256, int)

    def success(keys):
        plans = planner.plan(worlds.state, keys, [Option(8, 1)], ones - 1)
        return stepping.advance(GameWorld(game), idle, worlds, plans, ones, 50).rewards.mean()

    assert success(worlds.state.key) == 1  # a planner that held the world's key would always win
    assert 0.4 < success(seeds.agent_keys(episodes, worlds.frame)) < 0.6


@pytest.mark.parametrize("name", ["fixed@32", "fixed@128", "gate"])
def test_snake_decisions_ignore_the_worlds_key(shipped, name):
    agent, episodes = shipped.agent(name), np.arange(16)
    worlds = GameWorld(agent.game).begin(seeds.keys(0, episodes))
    no_plans, frames = np.full(16, NO_PLAN), np.full(16, 200)
    worlds = stepping.advance(
        GameWorld(agent.game), agent.reflex, worlds, no_plans, frames, 4000
    ).timestep
    keys = seeds.agent_keys(episodes, worlds.frame)
    decisions = [
        agent.decide(Situation(worlds.state._replace(key=hidden), worlds.frame, keys), ())[0]
        for hidden in (worlds.state.key, seeds.keys(77, episodes))
    ]
    jax.tree.map(np.testing.assert_array_equal, *decisions)
