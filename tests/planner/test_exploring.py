"""What a replay learner takes for news, and what it imagines."""

from collections import deque

import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.models.learned.experience import blank_frames, draw_batch
from rtthink.planner.replay.collector import Collector, Exploration, Orders
from rtthink.planner.replay.design import layout_of
from rtthink.planner.replay.losses import with_imagined
from rtthink.planner.replay.networks import Networks
from rtthink.planner.replay.novelty import curiosity


def test_the_cost_of_an_action_is_no_news_and_a_reward_of_the_state_is():
    draw = np.random.default_rng(0)
    actions = np.float32(draw.uniform(-1, 1, (1000, 2)))
    effort, nobody = -0.1 * np.square(actions - 0.3).sum(-1), np.zeros(1000, bool)
    goals = 100.0 * (np.arange(1000) < 8)
    assert curiosity(effort, nobody, actions) == 1
    assert curiosity(effort + goals, nobody, actions) == 1 - 8 / 32
    assert curiosity(effort + draw.normal(size=1000), nobody, actions) == 0
    assert curiosity(goals - 1, np.arange(1000) >= 992, None) == 1 - 16 / 32


@pytest.mark.parametrize(("env", "loops"), [("FrozenLake-v1", True), ("CartPole-v1", False)])
def test_a_policy_that_is_caught_in_a_loop_explores(env, loops):
    spec = load_spec(f"gymnasium:{env}", "smoke")
    game = make_game(spec)
    last = np.array([game.num_actions - 1])  # on the lake, into its upper edge
    never = Exploration(0.0, 60, 0.25, game.parts)
    orders = Orders(lambda *_: last, never, layout_of(game.spaces, spec), 400, 400, 60)
    collector = Collector(game, game.open_world(), deque())
    frames = collector.collect(orders, np.random.default_rng(0)).frames
    assert not frames.explored[frames.observation[:, -1] < 2].any()
    assert frames.explored.sum() > 30 if loops else not frames.explored.any()


@pytest.mark.mostly_long
@pytest.mark.parametrize("env", ["CartPole-v1", "Pendulum-v1"])
def test_imagined_frames_try_other_actions_and_pay_what_each_member_says(unoptimised, env):
    settings = {"replay.models": 2, "replay.imagined": 0.5, "planner.discount": 0.5}
    spec = load_spec(f"gymnasium:{env}", "smoke", overrides=settings)
    networks, key = Networks(make_game(spec).spaces, spec), jax.random.PRNGKey(0)
    weights = jax.tree.map(np.array, jax.jit(networks.initial_weights)(key))
    members = weights.model["members"]
    members["error_head"][:, 0, -2:] = [[1], [2]]  # each one's mean reward
    weights.model["trust"]["params"]["Dense_0"]["linear"]["bias"][:] = 9
    frames = blank_frames(networks.layout, 8)  # all of action 0
    frames.played[:] = frames.legal[:] = True

    @jax.jit
    def imagined(frames, model, imagination):
        batch = draw_batch(frames, 8, key, 32, 0.5, 1)
        given = weights.policy, model, weights.scales, batch, imagination, key
        return with_imagined(networks, spec.replay, *given)

    batch = imagined(frames, weights.model, 1.0)
    going = 0.5 * (1 - 1 / (1 + np.exp(4)))  # an untrained model's chance of no end, discounted
    expected = np.repeat([0, 0, 1, 2], 8) * (1 + going + going**2)
    np.testing.assert_allclose(batch.gain, expected, rtol=1e-5)
    assert batch.action[16:].any() and not batch.action[:16].any()
    assert not imagined(frames, weights.model, 0.0).gain.any()
    weights.model["trust"]["params"]["Dense_0"]["linear"]["bias"][:] = -9
    assert not imagined(frames, weights.model, 1.0).gain.any()
