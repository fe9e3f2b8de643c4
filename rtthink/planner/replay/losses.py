"""What a replay planner's policy learns from, and its trust in its model."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Batch
from rtthink.models.learned.scales import Scales
from rtthink.planner.replay.networks import Networks, Params, Weights, belief_in
from rtthink.runtime import lanes
from rtthink.specs.planners import ReplaySpec

_SURE = 0.15  # a flag's deviation, in its grain: that of a chance of one in forty


class Guidance(NamedTuple):
    """The weights of what the policy learns from, besides real rewards."""

    imagination: Any  # of frames that are played again in the model
    imitation: Any  # of keeping to the actions that were played; None if there is no teacher
    pessimism: Any  # of the lesser critic, against the mean of both


def policy_loss(
    networks: Networks,
    params: Params,
    targets: Params,
    scales: Scales,
    batch: Batch,
    guidance: Guidance,
    key: Array,
) -> tuple[Array, dict[str, Array]]:
    """The critics' and the actor's loss, and figures for the learning curve.

    The critics' errors are squared however large they are, so that they learn the mean.
    """
    policy = networks.policy
    value_key, actor_key = jax.random.split(key)
    beyond = policy.value_to_learn(
        jax.lax.stop_gradient(params),
        targets,
        scales,
        batch.last_view,
        guidance.pessimism,
        value_key,
    )
    paid = (batch.gain + batch.ended * scales.end_value) / scales.reward_unit
    q_value = policy.q_values(params["critics"], scales, batch.view, batch.action)
    loss = jnp.mean(batch.weight * (q_value - paid - batch.discount * beyond) ** 2) / 2
    acting = policy.acting_loss(params, scales, batch, guidance.imitation, actor_key)
    return loss + acting, {"loss": loss}


def with_imagined(
    networks: Networks,
    settings: ReplaySpec,
    policy: Params,
    model: Params,
    scales: Scales,
    batch: Batch,
    imagination: Array,
    key: Array,
) -> Batch:
    """The batch, with its last frames played again in the model (Sutton's Dyna).

    Real play shows one action in each state, and the gaps between actions are small beside the
    noise. Each member of the model has its own frames, so that no one's errors can be relied on.
    A frame stays real where the model is not trusted, or where its likeliest outcome is not sure.
    """
    size = networks.model.members
    if not (count := int(settings.imagined * len(batch.weight)) // size * size):
        return batch
    real = jax.tree.map(lambda leaf: leaf[-count:], batch)
    alone = jax.tree.map(lambda leaf: leaf[:, None], model["members"])
    seen = scales.of_first(networks.layout.observed)

    def step(carry: tuple[View, Array, Array, Array], given: Any) -> tuple[Any, Any]:
        view, gain, ended, discount = carry
        action = networks.policy.try_out(policy, scales, view, *given)
        shares = jax.tree.map(lambda leaf: leaf.reshape(size, -1, *leaf.shape[1:]), (view, action))
        forecast = jax.vmap(networks.model.forecast, (0, None, 0, 0))(alone, scales, *shares)
        forecast = jax.tree.map(lambda leaf: leaf.reshape(count, *leaf.shape[2:]), forecast)
        gain += discount * forecast.reward * scales.reward_unit
        discount *= networks.discount
        ending = discount * forecast.termination
        is_sure = ((forecast.chance < _SURE * seen.grain) | ~seen.is_flag).all(-1)
        return (forecast.view, gain, ended + ending, discount - ending), (action, is_sure)

    use_key, *keys = jax.random.split(key, 1 + settings.return_frames)
    zeros = jnp.zeros(count)
    steps = jnp.stack(keys), np.arange(len(keys)) == 0
    (view, gain, ended, discount), (actions, are_sure) = jax.lax.scan(
        step, (real.view, zeros, zeros, zeros + 1), steps
    )
    imagined = real._replace(
        action=actions[0], gain=gain, ended=ended, discount=discount, last_view=view
    )
    # Trust is asked of a usual TD error. By their own, the critics would ignore their best news.
    first = networks.model.forecast(lanes.take(alone, 0), scales, real.view, actions[0])
    belief = belief_in(networks.model.trust(model, first, zeros + 1))
    is_used = are_sure.all(0) & (jax.random.uniform(use_key, (count,)) < imagination * belief)

    def mixed(rows: Array, new: Array) -> Array:
        chosen = jnp.where(is_used.reshape(-1, *[1] * (new.ndim - 1)), new, rows[-count:])
        return jnp.concatenate([rows[:-count], chosen])

    return Batch(*jax.tree.map(mixed, batch, imagined))


def trust_loss(
    networks: Networks, model: Params, weights: Weights, batch: Batch
) -> tuple[Array, dict[str, Array]]:
    """A regression of real TD errors on imagined ones, and figures for the learning curve."""
    step = networks.imagine(weights, batch.view, batch.action)
    value = networks.appraise(weights, batch.next_view).value
    beyond = networks.value_beyond(weights.scales, batch.terminated * 1.0, value)
    error = batch.reward / weights.scales.reward_unit + beyond - step.q_value
    trust = networks.trust(weights._replace(model=model), step)
    misses = (error - trust * step.td_error) ** 2 / (step.td_error**2 + weights.surprise**2)
    figures = {
        "trust": jnp.average(trust, weights=batch.weight + 1e-9),
        "log_surprise": jnp.log(jnp.mean(batch.weight * jnp.abs(step.td_error)) + 1e-6),
    }
    return jnp.mean(batch.weight * misses), figures
