import jax.numpy as jnp
import numpy as np
import optax
import pytest

from rtthink.learning.losses import policy_loss
from rtthink.learning.ppo import Ppo, Samples, clipped_objective
from rtthink.learning.q_learning import DoubleQ, Transitions
from rtthink.learning.returns import advantages, lambda_returns
from rtthink.planner.alphazero.selfplay import Steps, value_targets
from rtthink.training.learner import falling_rate, running_average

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


def test_the_ppo_loss_by_hand_ignores_padding():
    ppo = Ppo(lambda _, value: (jnp.zeros((2, 4)), value), None, 1, 1, clip=0.2, entropy=0.1)
    values, chances, advantage, target = jnp.array([[3, 99], [0.125, 0.9], [2, 99], [1, 0]])
    real = jnp.array([True, False])
    samples = Samples(values, jnp.zeros(2, int), jnp.log(chances), advantage, target, real)
    # Half of a squared error of 4, less a ratio of 2 that is clipped, less a uniform entropy.
    assert ppo.loss(None, samples)[0] == pytest.approx(2 - 1.2 * 2 - 0.1 * np.log(4))


def test_a_double_q_update_by_hand():
    learner = DoubleQ(lambda table, state: table[state], optax.sgd(0.25), target_rate=0.1)
    fit = learner.begin(jnp.array([[0.0, 0], [1, 2]]))._replace(
        target=jnp.array([[0.0, 0], [8, 4]])
    )
    legal, zero, one = jnp.ones((1, 2), bool), jnp.zeros(1, int), jnp.ones(1, int)
    fit, *_ = learner.update(fit, Transitions(zero, legal, zero, zero, one, one / 2, one, legal))
    # The online table picks the second action, and the target's 4 for it makes 1 + 4 / 2.
    np.testing.assert_allclose(fit.params, [[1.5, 0], [1, 2]])
    np.testing.assert_allclose(fit.target, [[0.15, 0], [7.3, 3.8]], rtol=1e-6)


def test_the_running_average_remembers_little_at_first_and_the_rate_halves():
    averages = [running_average(10.0, 0.0, 0.9, iteration) for iteration in (0, 20, 1000)]
    np.testing.assert_allclose(averages, [0, 5, 9], rtol=1e-6)
    assert falling_rate(0.5, 100)(100) == 0.25
