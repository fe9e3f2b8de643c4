"""Returns and advantages. Time is the first axis."""

import jax
import jax.numpy as jnp
from jax import Array


def lambda_returns(
    rewards: Array, discounts: Array, next_values: Array, decay: Array | float
) -> Array:
    """`G_t = r_t + d_t * ((1 - decay) * v_{t+1} + decay * G_{t+1})`, closed by the last value.

    A discount of zero ends an episode, and a negative one passes the turn to an opponent.
    `decay` is a scalar, or has a value for each step; zero cuts the trace there.
    """

    def back(later: Array, step: tuple[Array, Array, Array, Array]) -> tuple[Array, Array]:
        reward, discount, value, trace = step
        here = reward + discount * ((1 - trace) * value + trace * later)
        return here, here

    steps = (rewards, discounts, next_values, jnp.broadcast_to(decay, rewards.shape))
    return jax.lax.scan(back, next_values[-1], steps, reverse=True)[1]


def advantages(
    rewards: Array, discounts: Array, values: Array, next_values: Array, decay: Array | float
) -> Array:
    """GAE: `A_t = r_t + d_t * v_{t+1} - v_t + d_t * decay * A_{t+1}`.

    For an option of K frames, `r_t` is its summed reward and `d_t` is `gamma ** K`.
    """
    return lambda_returns(rewards, discounts, next_values, decay) - values


def step_returns(rewards: Array, discounts: Array, steps: int) -> tuple[Array, Array, Array]:
    """The reward and discount of up to `steps` steps from each time, and the time they reach."""
    length = len(rewards)
    reward = rewards
    discount = discounts
    for offset in range(1, min(steps, length)):
        reward = reward.at[:-offset].add(discount[:-offset] * rewards[offset:])
        discount = discount.at[:-offset].multiply(discounts[offset:])
    return reward, discount, jnp.minimum(jnp.arange(length) + steps, length)
