import jax.numpy as jnp
import numpy as np
import pytest

from rtthink.learning.losses import policy_loss
from rtthink.learning.ppo import clipped_objective
from rtthink.learning.returns import advantages, lambda_returns
from rtthink.planner.alphazero.selfplay import Steps, value_targets

pytestmark = pytest.mark.usefixtures("unoptimised")


def test_lambda_returns_by_hand():
    rewards, discounts = jnp.array([1.0, 2, 3]), jnp.array([0.5, 0, 0.5])
    returns = lambda_returns(rewards, discounts, jnp.array([10.0, 20, 30]), 0.25)
    # The last is 3 + 15; the second ends an episode; the first is 1 + (0.75 * 10 + 0.25 * 2) / 2.
    np.testing.assert_allclose(returns, [5, 2, 18])


def test_a_negative_discount_gives_each_player_the_outcome():
    returns = lambda_returns(jnp.array([0.0, 0, 1]), jnp.array([-1.0, -1, 0]), jnp.ones(3), 1.0)
    np.testing.assert_allclose(returns, [1, -1, 1])


def test_gae_over_options_by_hand():
    # Options of 2, 1 and 3 frames at gamma 0.5, and lambda 0.5.
    rewards, discounts = jnp.array([1.0, 0, 2]), jnp.array([0.25, 0.5, 0.125])
    values, next_values = jnp.array([1.0, 4, 2]), jnp.array([4.0, 2, 8])
    # The errors are 1 + 1 - 1 = 1, then 0 + 1 - 4 = -3, then 2 + 1 - 2 = 1.
    expected = [1 + 0.125 * -2.75, -3 + 0.25 * 1, 1]
    np.testing.assert_allclose(advantages(rewards, discounts, values, next_values, 0.5), expected)


def test_value_targets_follow_time_round_the_ring():
    # In time the slots run 2, 0, 1. The newest is unfinished, so its own search value stands.
    ring = Steps(None, None, None, *jnp.array([[[4.0, 8, 100]], [[1, 50, 2]], [[0.5, 0.5, 0.5]]]))
    targets = value_targets(ring, oldest=2, td_lambda=0.5)
    np.testing.assert_allclose(targets, [[1 + 4, 8, 2 + 0.5 * (2 + 2.5)]])


def test_clipping_removes_the_reward_for_moving_far():
    ratios, gains = jnp.array([1.5, 1.5, 0.5, 0.5]), jnp.array([2.0, -2, 2, -2])
    np.testing.assert_allclose(clipped_objective(ratios, gains, 0.2), [2.4, -3, 1, -1.6])


def test_policy_loss_ignores_illegal_actions():
    legal, target = jnp.array([True, True, False]), jnp.array([0.5, 0.5, 0])
    assert policy_loss(jnp.array([1.0, 1, 99]), legal, target) == pytest.approx(np.log(2))
