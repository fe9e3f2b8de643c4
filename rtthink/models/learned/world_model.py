"""A learned model of the next observation, reward and end; and how far to trust each step of it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Batch
from rtthink.models.learned.scales import LARGEST_REWARD, Scales
from rtthink.networks.control import Perceptron, Predictor, Trust
from rtthink.worlds.action_codes import ActionCodes

Params = Any
_INERTIA = 4.0  # log-odds that a flag stays as it is, before anything is learnt
_SELDOM = 4.0  # log-odds against an end or a barred action, likewise
_MARGIN = 0.1  # of its range, by which a feature may be imagined beyond all that was seen
_FEATURES_WEIGHED = 8  # all features together count as no more than this many rewards


class Forecast(NamedTuple):
    """One imagined frame."""

    view: View  # flat
    reward: Array  # in units, and with an end's by its chance
    likeliest_reward: Array
    termination: Array  # the chance that the episode ends
    terminated: Array  # where that is likelier than not
    features: Array


class _Outputs(NamedTuple):
    change: Array  # standardised; or for a flag, its log-odds
    reward: Array  # if play goes on; its arcsinh, so that a rare large one is soon learnt
    last_reward: Array  # likewise, if it ends. A crash costs much even where it is not likely
    termination: Array  # log-odds
    legal: Array  # log-odds
    features: Array


class WorldModel:
    """Predicts the next frame.

    It works on observations, so that one policy serves it and a simulator alike.
    """

    def __init__(self, codes: ActionCodes, features: int, width: int) -> None:
        self._codes = codes
        self._features = features
        self._predictor = Predictor(width, features + 3 + codes.parts.num_actions)
        self._masks = Perceptron((width,), codes.parts.num_actions)
        # Models of one design share their compiled programs.
        self._design = tuple(codes.parts.parts), features, width

    def __hash__(self) -> int:
        return hash(self._design)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WorldModel) and self._design == other._design

    def initial_params(self, key: Array) -> Params:
        """Untrained weights."""
        predictor_key, trust_key, masks_key = jax.random.split(key, 3)
        inputs = jnp.zeros((1, self._features + self._codes.width))
        return {
            "predictor": self._predictor.init(predictor_key, inputs),
            "trust": Trust().init(trust_key, jnp.zeros((1, self._predictor.width)), jnp.zeros(1)),
            "masks": self._masks.init(masks_key, inputs[:, : self._features]),
        }

    def forecast(self, params: Params, scales: Scales, view: View, action: Array) -> Forecast:
        """The likeliest next frame."""
        outputs = self._outputs(params, scales, view, action)
        moved = view.observation + outputs.change * scales.change
        margin = jnp.where(scales.whole, 0, _MARGIN * (scales.high - scales.low))
        moved = jnp.clip(moved, scales.low - margin, scales.high + margin)
        moved = jnp.where(scales.whole, jnp.round(moved), moved)
        observation = jnp.where(scales.is_flag, outputs.change > 0, moved)
        observation = observation.at[:, -1].set(view.observation[:, -1] + 1)
        legal = self._likeliest_mask(outputs.legal)
        termination = jax.nn.sigmoid(outputs.termination)
        usual = _in_units(outputs.reward)
        last = _in_units(outputs.last_reward)
        reward = (1 - termination) * usual + termination * last
        terminated = termination > 0.5
        likeliest = jnp.where(terminated, last, usual)
        return Forecast(
            View(observation, legal), reward, likeliest, termination, terminated, outputs.features
        )

    def guess_mask(self, params: Params, scales: Scales, observation: Array) -> Array:
        """The likeliest mask, for an observation that comes without the one that the world gave in
        training.
        """
        return self._likeliest_mask(self._mask_odds(params, scales, observation))

    def mask_loss(self, params: Params, scales: Scales, view: View) -> Array:
        """The cross-entropy of `guess_mask`."""
        odds = self._mask_odds(params, scales, view.observation)
        return jnp.mean(optax.sigmoid_binary_cross_entropy(odds, view.legal * 1.0))

    def trust(self, params: Params, forecast: Forecast, td_error: Array) -> Array:
        """The share of an imagined step's TD error that the world would bear out."""
        trust: Any = Trust().apply(params["trust"], forecast.features, td_error)
        return jnp.asarray(trust)

    def loss(self, params: Params, scales: Scales, batch: Batch) -> Array:
        """The loss of the one-step forecasts.

        Ends may be rare, so their reward counts whatever their weight.
        """
        outputs = self._outputs(params, scales, batch.view, batch.action)
        seen = batch.next_view.observation
        errors = jnp.where(
            scales.is_flag,
            optax.sigmoid_binary_cross_entropy(outputs.change, seen * scales.is_flag),
            _robust(outputs.change - (seen - batch.view.observation) / scales.change),
        )
        masks = optax.sigmoid_binary_cross_entropy(outputs.legal, batch.next_view.legal * 1.0)
        going = errors.sum(-1) * min(_FEATURES_WEIGHED / self._features, 1) + masks.mean(-1)
        ending = optax.sigmoid_binary_cross_entropy(outputs.termination, batch.terminated * 1.0)
        paid = jnp.where(batch.terminated, outputs.last_reward, outputs.reward)
        reward = _robust(paid - jnp.arcsinh(batch.reward / scales.reward_unit))
        return jnp.mean(
            batch.weight * ending
            + jnp.where(batch.terminated, reward, batch.weight * (going + reward))
        )

    def _mask_odds(self, params: Params, scales: Scales, observation: Array) -> Array:
        applied: Any = self._masks.apply(params["masks"], scales.standardised(observation))
        return jnp.asarray(applied[0] + _SELDOM)

    def _likeliest_mask(self, odds: Array) -> Array:
        possible = self._codes.parts.all_legal
        legal = (odds > 0) & possible
        return jnp.where(legal.any(-1, keepdims=True), legal, possible)

    def _outputs(self, params: Params, scales: Scales, view: View, action: Array) -> _Outputs:
        inputs = [scales.standardised(view.observation), self._codes.encode(action)]
        applied: Any = self._predictor.apply(params["predictor"], jnp.concatenate(inputs, -1))
        outputs, features = applied
        change, rest = jnp.split(outputs, [self._features], -1)
        change += jnp.where(scales.is_flag, _INERTIA * (2 * view.observation - 1), 0)
        reward, last_reward, termination = rest[:, :3].T
        legal = rest[:, 3:] + _SELDOM
        return _Outputs(change, reward, last_reward, termination - _SELDOM, legal, features)


def _in_units(output: Array) -> Array:
    return jnp.clip(jnp.sinh(output), -LARGEST_REWARD, LARGEST_REWARD)


def _robust(error: Array) -> Array:
    """All but absolute, so that what can be foretold is learnt finely beside what cannot."""
    return jnp.sqrt(error**2 + 0.01) - 0.1
