"""Weights that compute what they did, when the scales of their inputs and outputs change."""

import jax
import numpy as np

from rtthink.models.learned.layout import Layout
from rtthink.models.learned.scales import HIDDEN, Scales
from rtthink.networks.control import FIRST, HEAD
from rtthink.planner.replay.networks import Params, Weights
from rtthink.planner.replay.updates import PolicyTraining

_LARGEST_STRETCH = 4.0  # a feature whose scale leaps further has to be learnt afresh


def under_new_scales(
    layout: Layout, policy: PolicyTraining, average: Weights, scales: Scales, had_reward: bool
) -> tuple[PolicyTraining, Weights]:
    """The critics' last layers make up for a change in the unit of reward.

    Until there has been a reward that unit means nothing, and the values are those of novelty.
    """
    factor = np.asarray(
        average.scales.reward_unit / scales.reward_unit if had_reward else 1, np.float32
    )
    params, targets, steps = policy
    params = params | {"critics": _outputs_times(params["critics"], factor)}
    policy = PolicyTraining(params, _outputs_times(targets, factor), steps)
    return policy, rescaled(layout, average, scales, factor)


def rescaled(layout: Layout, weights: Weights, new: Scales, value_factor: np.ndarray) -> Weights:
    """An average of weights needs this, since it learns nothing: the scales would drift from it."""
    old = weights.scales
    plain = layout.plain_columns
    stretch = new.spread[plain].astype(float) / old.spread[plain]
    follows = _is_mild(stretch) & (old.spread[plain] < HIDDEN)
    stretch = np.where(follows, stretch, 1).astype(np.float32)
    shift = np.where(follows, (new.mean - old.mean)[plain] / old.spread[plain], 0)

    def reading(network: Params) -> Params:
        """The plain columns come first among a network's inputs."""
        layer = network["params"][FIRST]["linear"]
        kernel = np.array(layer["kernel"])
        bias = layer["bias"] + shift @ kernel[..., : len(plain), :]
        kernel[..., : len(plain), :] *= stretch[:, None]
        return {"params": network["params"] | {FIRST: {"linear": {"kernel": kernel, "bias": bias}}}}

    policy = {"critics": _outputs_times(reading(weights.policy["critics"]), value_factor)}
    if "actor" in weights.policy:
        policy["actor"] = reading(weights.policy["actor"])
    # No factor makes up for the unit inside the reward's arcsinh. That unit changes slowly.
    changes = (old.change.astype(float) / new.change)[plain[: layout.plain_observed]]
    is_amount = ~new.is_flag[plain[: layout.plain_observed]]
    factors = np.ones(len(changes) + 3 + layout.codes.parts.num_actions, np.float32)
    factors[: len(changes)] = np.where(is_amount & _is_mild(changes), changes, 1)
    members = weights.model["members"]
    members = members | {"predictor": _outputs_times(reading(members["predictor"]), factors)}
    model = {"members": members, "masks": reading(weights.model["masks"])}
    # In JAX's own memory, so that no call and no planner needs a copy of them.
    policy, model = jax.device_get(jax.device_put((policy, model)))
    return weights._replace(scales=new, policy=weights.policy | policy, model=weights.model | model)


def _is_mild(stretch: np.ndarray) -> np.ndarray:
    return (stretch > 1 / _LARGEST_STRETCH) & (stretch < _LARGEST_STRETCH)


def _outputs_times(network: Params, factors: np.ndarray) -> Params:
    head = jax.tree.map(lambda leaf: leaf * factors, network["params"][HEAD])
    return {"params": network["params"] | {HEAD: head}}
