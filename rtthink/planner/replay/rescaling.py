"""Weights that compute what they did, when the scales of their inputs and outputs change."""

import jax
import numpy as np

from rtthink.models.learned.scales import Scales
from rtthink.networks.control import FIRST, HEAD
from rtthink.planner.replay.networks import Params, Weights
from rtthink.planner.replay.updates import PolicyTraining

_LARGEST_STRETCH = 10.0  # a feature that becomes hidden has no spread to speak of


def under_new_scales(
    policy: PolicyTraining, average: Weights, scales: Scales, had_reward: bool
) -> tuple[PolicyTraining, Weights]:
    """The critics' last layers make up for a change in the unit of reward.

    Until there has been a reward that unit means nothing, and the values are those of novelty.
    """
    factor = np.asarray(
        average.scales.reward_unit / scales.reward_unit if had_reward else 1, np.float32
    )
    params, targets, optimiser = policy
    params = params | {"critics": critics_times(params["critics"], factor)}
    policy = PolicyTraining(params, critics_times(targets, factor), optimiser)
    return policy, rescaled(average, scales, factor)


def critics_times(critics: Params, factor: np.ndarray) -> Params:
    """The critics, with all their values multiplied by `factor`."""
    return [_outputs_times(critic, factor) for critic in critics]


def rescaled(weights: Weights, new: Scales, value_factor: np.ndarray) -> Weights:
    """An average of weights needs this, since it learns nothing: the scales would drift from it."""
    old = weights.scales
    policy = {"critics": [_reading(critic, old, new) for critic in weights.policy["critics"]]}
    policy["critics"] = critics_times(policy["critics"], value_factor)
    if "actor" in weights.policy:
        policy["actor"] = _reading(weights.policy["actor"], old, new)
    model = {name: _reading(weights.model[name], old, new) for name in ("predictor", "masks")}
    factors = np.ones_like(model["predictor"]["params"][HEAD]["linear"]["bias"])
    # No factor makes up for the unit inside the reward's arcsinh. That unit soon settles.
    changes = np.where(new.is_flag, 1, old.change / new.change)
    factors[: len(changes)] = np.minimum(changes, _LARGEST_STRETCH)
    model["predictor"] = _outputs_times(model["predictor"], factors)
    # In JAX's own memory, so that no call and no planner needs a copy of them.
    policy, model = jax.device_get(jax.device_put((policy, model)))
    return weights._replace(scales=new, policy=weights.policy | policy, model=weights.model | model)


def _reading(network: Params, old: Scales, new: Scales) -> Params:
    """The observation comes first among a network's inputs."""
    layer = network["params"][FIRST]["linear"]
    kernel = np.array(layer["kernel"])
    of_observation = kernel[: len(old.mean)]
    bias = layer["bias"] + (new.mean - old.mean) / old.spread @ of_observation
    of_observation *= np.minimum(new.spread / old.spread, _LARGEST_STRETCH)[:, None]
    return {"params": network["params"] | {FIRST: {"linear": {"kernel": kernel, "bias": bias}}}}


def _outputs_times(network: Params, factors: np.ndarray) -> Params:
    head = jax.tree.map(lambda leaf: leaf * factors, network["params"][HEAD])
    return {"params": network["params"] | {HEAD: head}}
