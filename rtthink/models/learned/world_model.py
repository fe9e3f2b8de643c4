"""A learned model of the next observation, reward and end; and how far to trust each step of it.

It is an ensemble. Its members differ where experience has not shown what happens, and each also
foretells the size of its own errors, which is what chance can do.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Batch, Runs
from rtthink.models.learned.layout import Layout
from rtthink.models.learned.measuring import LARGEST_REWARD
from rtthink.models.learned.scales import Scales
from rtthink.networks.control import Perceptron, Predictor, Trust

Params = Any
_INERTIA = 4.0  # log-odds that a flag stays as it is, before anything is learnt
_SELDOM = 4.0  # log-odds against an end or a barred action, likewise
_MARGIN = 0.1  # of its range, by which a feature may be imagined beyond all that was seen
_FEATURES_WEIGHED = 8  # all features together count as no more than this many rewards
_LARGEST_MISS = 4.0  # usual changes, so that a wild reading is not taken for noise
_DEVIATIONS_IN_A_MISS = 1.25  # for normal noise


class Forecast(NamedTuple):
    """One imagined frame."""

    view: View  # flat
    reward: Array  # its mean, in units from the origin
    termination: Array  # the chance that the episode ends
    chance: Array  # the deviation of each observed feature, by what the members put down to luck
    doubt: Array  # and by how they differ
    features: Array

    @property
    def terminated(self) -> Array:
        """Where an end is likelier than not."""
        return self.termination > 0.5


class _Outputs(NamedTuple):
    change: Array  # standardised; or for a flag, the log-odds of its higher value
    miss: Array  # the mean size of that change's error
    rewards: Array  # [B, 2]: if play goes on, and if it ends. The arcsinh of their medians
    skews: Array  # [B, 2]: what their means add to those, for the rare and large
    termination: Array  # log-odds
    legal: Array  # log-odds
    features: Array


class WorldModel:
    """Predicts the next frame.

    It works on observations, so that one policy serves it and a simulator alike.
    """

    def __init__(self, layout: Layout, width: int, members: int) -> None:
        self.layout = layout
        self.members = members
        self._codes = layout.codes
        actions = layout.codes.parts.num_actions
        self._predictor = Predictor(width, layout.plain_observed + 3 + actions, layout.pictures)
        self._masks = Perceptron((width,), actions, layout.pictures)
        # Models of one design share their compiled programs.
        self._design = tuple(layout.codes.parts.parts), layout, width, members

    def __hash__(self) -> int:
        return hash(self._design)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WorldModel) and self._design == other._design

    def initial_params(self, key: Array) -> Params:
        """Untrained weights: a stack of `members`, and the networks of `trust` and `masks`."""
        trust_key, masks_key, members_key = jax.random.split(key, 3)
        keys = jax.random.split(members_key, self.members)
        inputs = jnp.zeros((1, self.layout.width + self._codes.width))
        width = self._predictor.width
        errors = jnp.zeros((self.members, width + 1, self.layout.plain_observed + 2))
        return {
            "members": {
                "predictor": jax.vmap(self._predictor.init, (0, None))(keys, inputs),
                "error_head": errors,
            },
            "trust": Trust().init(trust_key, jnp.zeros((1, width)), jnp.zeros(1)),
            "masks": self._masks.init(masks_key, inputs[:, : self.layout.width]),
        }

    def forecast(self, members: Params, scales: Scales, view: View, action: Array) -> Forecast:
        """The likeliest next frame, by the mean of that stack of members."""
        each = jax.vmap(self._outputs, (0, None, None, None))(
            members, scales, view.observation, action
        )
        outputs = jax.tree.map(lambda leaf: leaf.mean(0), each)
        seen = scales.of_first(self.layout.observed)
        observation = self._row_after(scales, view.observation, action, outputs.change)
        termination = jax.nn.sigmoid(outputs.termination)
        usual, last = (_in_units(outputs.rewards) + outputs.skews).T
        middle = scales.reward_middle / scales.reward_unit
        odds = jax.nn.sigmoid(outputs.change)
        by_flag = (seen.high - seen.low) * jnp.sqrt(odds * (1 - odds))
        by_miss = _DEVIATIONS_IN_A_MISS * jnp.maximum(outputs.miss, 0) * seen.change
        by_odds = (seen.high - seen.low) * jax.nn.sigmoid(each.change)
        return Forecast(
            view=View(observation, self._likeliest_mask(outputs.legal)),
            reward=(1 - termination) * usual + termination * last + middle,
            termination=termination,
            chance=jnp.where(seen.is_flag, by_flag, by_miss),
            doubt=jnp.where(seen.is_flag, by_odds, each.change * seen.change).std(0),
            features=each.features[0],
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

    def loss(self, member: Params, scales: Scales, batch: Batch) -> tuple[Array, Array]:
        """The loss of one member's one-step forecasts; and that of what it says of their errors.

        Ends may be rare, so their reward counts whatever their weight.
        """
        outputs = self._outputs(member, scales, batch.view.observation, batch.action)
        errors, misses = self._errors(
            scales, outputs, batch.view.observation, batch.next_view.observation
        )
        masks = optax.sigmoid_binary_cross_entropy(outputs.legal, batch.next_view.legal * 1.0)
        ending = optax.sigmoid_binary_cross_entropy(outputs.termination, batch.terminated * 1.0)
        paid = (batch.reward - scales.reward_middle) / scales.reward_unit
        median, skew = (
            jnp.where(batch.terminated, pair[:, 1], pair[:, 0])
            for pair in (outputs.rewards, outputs.skews)
        )
        going = batch.weight * ~batch.terminated
        counted = jnp.where(batch.terminated, 1, batch.weight)
        forecasts = going * (errors + masks.mean(-1)) + batch.weight * ending
        forecasts += counted * _robust(median - jnp.arcsinh(paid))
        misses, rest = jax.lax.stop_gradient((misses, paid - _in_units(median)))
        own_errors = (
            going * jnp.sum((outputs.miss - misses) ** 2, -1) + counted * (skew - rest) ** 2
        )
        return forecasts.mean(), own_errors.mean()

    def rollout_loss(self, member: Params, scales: Scales, runs: Runs) -> Array:
        """The loss of a member that is fed its own forecasts, and the actions that were played."""
        seen = scales.of_first(self.layout.observed)

        def step(row: Array, frame: Any) -> tuple[Array, Array]:
            action, reached, counts, depth = frame
            outputs = self._outputs(member, scales, row, action)
            errors, _ = self._errors(scales, outputs, row, reached)
            # A feature with few values has no slope to follow, so it is given its real one.
            real = reached[:, : self.layout.observed]
            moved = row[:, : self.layout.observed] + outputs.change * seen.change
            moved = jnp.where(seen.grain > 0, real, moved)
            return self.layout.rows(moved, reached[:, -1], row, action), counts * errors / depth

        depths = jnp.arange(len(runs.action)) + 1.0
        frames = runs.action, runs.reached, runs.is_played & ~runs.terminated, depths
        return jax.lax.scan(step, runs.first.observation, frames)[1].mean()

    def _errors(
        self, scales: Scales, outputs: _Outputs, before: Array, after: Array
    ) -> tuple[Array, Array]:
        """Each row's loss on the next observation, and the size of each feature's error."""
        count = self.layout.observed
        seen = scales.of_first(count)
        is_high = after[:, :count] > (seen.low + seen.high) / 2
        gaps = outputs.change - (after - before)[:, :count] / seen.change
        by_flag = optax.sigmoid_binary_cross_entropy(outputs.change, is_high * 1.0)
        errors = jnp.where(seen.is_flag, by_flag, _robust(gaps))
        misses = jnp.where(seen.is_flag, 0, jnp.minimum(jnp.abs(gaps), _LARGEST_MISS))
        return errors.sum(-1) * min(_FEATURES_WEIGHED / count, 1), misses

    def _row_after(self, scales: Scales, row: Array, action: Array, change: Array) -> Array:
        seen = scales.of_first(self.layout.observed)
        moved = row[:, : self.layout.observed] + change * seen.change
        has_levels = seen.grain > 0
        margin = jnp.where(has_levels, 0, _MARGIN * (seen.high - seen.low))
        moved = jnp.clip(moved, seen.low - margin, seen.high + margin)
        levels = jnp.round((moved - seen.low) / jnp.where(has_levels, seen.grain, 1))
        moved = jnp.where(has_levels, seen.low + levels * seen.grain, moved)
        moved = jnp.where(seen.is_flag, jnp.where(change > 0, seen.high, seen.low), moved)
        return jnp.asarray(self.layout.rows(moved, row[:, -1] + 1, row, action))

    def _mask_odds(self, params: Params, scales: Scales, observation: Array) -> Array:
        applied: Any = self._masks.apply(params["masks"], scales.standardised(observation))
        return jnp.asarray(applied[0] + _SELDOM)

    def _likeliest_mask(self, odds: Array) -> Array:
        possible = self._codes.parts.all_legal
        legal = (odds > 0) & possible
        return jnp.where(legal.any(-1, keepdims=True), legal, possible)

    def _outputs(self, member: Params, scales: Scales, row: Array, action: Array) -> _Outputs:
        layout = self.layout
        inputs = [scales.standardised(row), self._codes.encode(action, scales.action_ends)]
        applied: Any = self._predictor.apply(member["predictor"], jnp.concatenate(inputs, -1))
        outputs, features, drawn = applied
        plain = layout.plain_observed
        change, rewards, termination, legal = jnp.split(outputs, [plain, plain + 2, plain + 3], -1)
        # Squared errors have no bound, so they are kept from the features that the rest is read by.
        head = member["error_head"]
        miss, skews = jnp.split(jax.lax.stop_gradient(features) @ head[1:] + head[0], [plain], -1)
        seen = scales.of_first(layout.observed)
        is_high = row[:, : layout.observed] > (seen.low + seen.high) / 2
        inertia = seen.is_flag * jnp.where(is_high, _INERTIA, -_INERTIA)
        return _Outputs(
            change=layout.joined(change, drawn) + inertia,
            miss=layout.joined(miss, [jnp.zeros_like(part) for part in drawn]),
            rewards=rewards,
            skews=skews,
            termination=termination[:, 0] - _SELDOM,
            legal=legal + _SELDOM,
            features=features,
        )


def _in_units(output: Array) -> Array:
    return jnp.clip(jnp.sinh(output), -LARGEST_REWARD, LARGEST_REWARD)


def _robust(error: Array) -> Array:
    """All but absolute, so that what can be foretold is learnt finely beside what cannot."""
    return jnp.sqrt(error**2 + 0.01) - 0.1
