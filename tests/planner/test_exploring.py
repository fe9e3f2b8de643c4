"""What a replay learner takes for news, and what it imagines."""

from collections import deque

import jax
import numpy as np
import pytest

from rtthink import load_spec, make_game
from rtthink.models.learned.experience import blank_frames, draw_batch
from rtthink.planner.replay.collector import Collector, Exploration
from rtthink.planner.replay.networks import Guidance, Networks
from rtthink.planner.replay.novelty import curiosity


def test_the_cost_of_an_action_is_no_news_and_a_reward_of_the_state_is():
    draw = np.random.default_rng(0)
    actions = np.float32(draw.uniform(-1, 1, (1000, 2)))
    effort, nobody = -0.1 * np.square(actions).sum(-1), np.zeros(1000, bool)
    goals = 100.0 * (np.arange(1000) < 8)
    assert curiosity(effort, nobody, actions) == 1
    assert curiosity(effort + goals, nobody, actions) == 1 - 8 / 32
    assert curiosity(effort + draw.normal(size=1000), nobody, actions) == 0
    assert curiosity(goals - 1, np.arange(1000) >= 992, np.zeros(1000, int)) == 1 - 16 / 32


@pytest.mark.parametrize(("env", "loops"), [("FrozenLake-v1", True), ("CartPole-v1", False)])
def test_a_policy_that_is_caught_in_a_loop_explores(env, loops):
    game = make_game(load_spec(f"gymnasium:{env}", "smoke"))
    collector = Collector(game, game.open_world(), deque(), 400)
    last = np.array([game.num_actions - 1])  # on the lake, into its upper edge
    never = Exploration(0.0, holds=True)
    frames = collector.collect(lambda *_: last, never, 400, 60, np.random.default_rng(0)).frames
    assert not frames.explored[frames.observation[:, -1] < 2].any()
    assert frames.explored.sum() > 30 if loops else not frames.explored.any()


@pytest.mark.mostly_long
@pytest.mark.parametrize(
    ("trust_odds", "imagination", "learns"), [(9, 1, True), (-9, 1, False), (9, 0, False)]
)
def test_an_action_that_was_never_played_is_learnt_from_a_trusted_model(
    unoptimised, trust_odds, imagination, learns
):
    spec = load_spec("gymnasium:CartPole-v1", "smoke")
    game = make_game(spec)
    networks, key = Networks(game.spaces, spec), jax.random.PRNGKey(0)
    weights = jax.tree.map(np.array, jax.jit(networks.initial_weights)(key))
    for leaf in jax.tree.leaves(weights.model["trust"]):
        leaf[:] = 0
    weights.model["trust"]["params"]["Dense_0"]["linear"]["bias"][:] = trust_odds
    for leaf in jax.tree.leaves(weights.model["predictor"]):
        leaf[:] += 0.1
    frames = blank_frames(game.spaces, 8)  # all of action 0
    frames.played[:] = frames.legal[:] = True
    batch = jax.jit(lambda frames: draw_batch(frames, 8, key, 32, 0.9, 1))(frames)

    def loss(params):
        return networks.policy_loss(
            params, params["critics"], weights, batch, Guidance(imagination, 0), 0, key
        )[0]

    gradient = jax.jit(jax.grad(loss))(weights.policy)["critics"][0]
    [head] = [leaf for leaf in jax.tree.leaves(gradient) if leaf.shape == (3,)]  # value, actions
    assert bool(head[2]) == learns
