"""A policy and a world model together: their weights, and one imagined step."""

from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.scales import Scales, unit_scales
from rtthink.models.learned.world_model import Forecast, WorldModel
from rtthink.planner.replay.design import layout_of
from rtthink.planner.replay.moves import Pushes
from rtthink.planner.replay.policies import Appraisal, policy_for
from rtthink.specs.sections import Spec

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

Params = Any
_MOST_STARTS, _MOST_NUMBERS = 64, 2**20
_SOME_AND_ENOUGH_TRUST = np.array([0.25, 0.65])


class Weights(NamedTuple):
    """The weights and scales that a replay planner plays by."""

    scales: Scales
    policy: Params
    model: Params
    surprise: Any  # the usual size of an imagined step's TD error, in units of reward
    starts: View  # of some episodes, from which the model begins its own


class Imagined(NamedTuple):
    """A step in the model, beside what the critics said of it."""

    forecast: Forecast
    after: Appraisal
    q_value: Array  # by the critics alone
    td_error: Array  # what the model's step adds to that


def belief_in(trust: Array) -> Array:
    """How far an imagined step counts: not at all with little trust, and wholly with enough."""
    return jnp.interp(trust, _SOME_AND_ENOUGH_TRUST, np.arange(2.0))


class Networks:
    """The actor, critics and world model of one design, as pure functions of their weights."""

    def __init__(self, spaces: "Spaces", spec: Spec) -> None:
        self.layout = layout_of(spaces, spec)
        self.codes = self.layout.codes
        self.discount = spec.planner.discount
        self.policy = policy_for(self.layout, spec.network.widths)
        self.model = WorldModel(self.layout, spec.network.widths[0], spec.replay.models or 1)
        self.pushes = None if spaces.parts.numbered else Pushes(self.codes)
        self.num_moves = spaces.parts.num_actions if self.pushes is None else self.pushes.count
        self._design = self.model, spec.network.widths, self.discount

    def __hash__(self) -> int:
        return hash(self._design)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Networks) and self._design == other._design

    def initial_weights(self, key: Array) -> Weights:
        """Untrained weights."""
        policy_key, model_key = jax.random.split(key)
        width = self.layout.width
        starts = _MOST_NUMBERS // width if self.layout.pictures else _MOST_STARTS
        starts = min(starts, _MOST_STARTS)
        return Weights(
            scales=unit_scales(self.layout),
            policy=self.policy.initial_params(policy_key, jnp.zeros((1, width))),
            model=self.model.initial_params(model_key),
            surprise=jnp.float32(1),
            starts=View(
                jnp.zeros((starts, width)), jnp.zeros((starts, self.codes.parts.num_actions), bool)
            ),
        )

    def appraise(self, weights: Weights, view: View) -> Appraisal:
        """The policy's action in each state, and its value."""
        return self.policy.appraise(weights.policy, weights.scales, view)

    def legal_moves(self, legal: Any) -> Any:
        """The masks over a search's moves, from the world's own masks of any batch shape."""
        return legal if self.pushes is None else np.ones((*legal.shape[:-1], self.num_moves), bool)

    def action(self, weights: Weights, view: View, move: Array) -> Array:
        """What the world is given for each move. Rows of parts stay as they are."""
        if self.pushes is None or move.ndim > 1:
            return move
        usual = self.appraise(weights, view)
        choices = zip(
            self.codes.by_choice(usual.scores), self.codes.allowed(view.legal), strict=True
        )
        logits = [jnp.where(allowed, scores, -1e9) for scores, allowed in choices]
        return self.pushes.action(usual.action, weights.scales.action_ends, logits, move)

    def imagine(self, weights: Weights, view: View, action: Array) -> Imagined:
        """One step in the model, beside the critics' Q-value of it."""
        scales = weights.scales
        forecast = self.model.forecast(weights.model["members"], scales, view, action)
        after = self.appraise(weights, forecast.view)
        q_value = self.policy.q_values(weights.policy["critics"], scales, view, action).mean(0)
        beyond = self.value_beyond(scales, forecast.termination, after.value)
        return Imagined(forecast, after, q_value, forecast.reward + beyond - q_value)

    def value_beyond(self, scales: Scales, termination: Array, value: Array) -> Array:
        """The discounted value of the state that a step reaches, given the chance that it ends."""
        end_value = scales.end_value / scales.reward_unit
        return jnp.asarray(self.discount * ((1 - termination) * value + termination * end_value))

    def trust(self, weights: Weights, step: Imagined) -> Array:
        """The share of an imagined step's TD error that the world would bear out."""
        return self.model.trust(weights.model, step.forecast, step.td_error / weights.surprise)


@cache
def weights_like(networks: Networks) -> Weights:
    """The shapes and types of a design's weights."""
    like: Weights = jax.eval_shape(networks.initial_weights, np.zeros(2, np.uint32))
    return like
