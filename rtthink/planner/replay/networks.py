"""A policy and a world model together: their weights, their losses, and one imagined step."""

from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Batch, feature_count
from rtthink.models.learned.scales import Scales, unit_scales
from rtthink.models.learned.world_model import Forecast, WorldModel
from rtthink.planner.replay.moves import Pushes
from rtthink.planner.replay.policies import Appraisal, policy_for
from rtthink.search.scoring import best_legal
from rtthink.specs.sections import Spec
from rtthink.worlds.action_codes import ActionCodes

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

Params = Any
_STARTS = 64
_IMAGINED_SHARE = 3 / 8  # of a batch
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


class Guidance(NamedTuple):
    """The weights of what the policy learns from, besides real rewards."""

    imagination: Any  # of frames that are played again in a trusted model
    imitation: Any  # of keeping to the actions that were played; None if there is no teacher


def belief_in(trust: Array) -> Array:
    """How far an imagined step counts: not at all with little trust, and wholly with enough."""
    return jnp.interp(trust, _SOME_AND_ENOUGH_TRUST, np.arange(2.0))


class Networks:
    """The actor, critics and world model of one design, as pure functions of their weights."""

    def __init__(self, spaces: "Spaces", spec: Spec) -> None:
        self.codes = ActionCodes(spaces.parts)
        self.discount = spec.planner.discount
        self.features = feature_count(spaces)
        self.policy = policy_for(self.codes, spec.network.widths)
        self.model = WorldModel(self.codes, self.features, spec.network.widths[0])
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
        return Weights(
            scales=unit_scales(self.features),
            policy=self.policy.initial_params(policy_key, jnp.zeros((1, self.features))),
            model=self.model.initial_params(model_key),
            surprise=jnp.float32(1),
            starts=View(
                jnp.zeros((_STARTS, self.features)),
                jnp.zeros((_STARTS, self.codes.parts.num_actions), bool),
            ),
        )

    def appraise(self, weights: Weights, view: View) -> Appraisal:
        """The policy's action in each state, and its value."""
        inputs = weights.scales.standardised(view.observation)
        return self.policy.appraise(weights.policy, inputs, view.legal)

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
        return self.pushes.action(usual.action, logits, move)

    def imagine(self, weights: Weights, view: View, action: Array) -> Imagined:
        """One step in the model, beside the critics' Q-value of it."""
        forecast = self.model.forecast(weights.model, weights.scales, view, action)
        after = self.appraise(weights, forecast.view)
        inputs = weights.scales.standardised(view.observation)
        q_value = self.policy.q_values(weights.policy["critics"], inputs, action).mean(0)
        td_error = (
            forecast.reward + self.discount * (1 - forecast.termination) * after.value - q_value
        )
        return Imagined(forecast, after, q_value, td_error)

    def trust(self, weights: Weights, step: Imagined) -> Array:
        """The share of an imagined step's TD error that the world would bear out."""
        return self.model.trust(weights.model, step.forecast, step.td_error / weights.surprise)

    def policy_loss(
        self,
        params: Params,
        targets: Params,
        average: Weights,
        batch: Batch,
        guidance: Guidance,
        updates: Array,
        key: Array,
    ) -> tuple[Array, dict[str, Array]]:
        """The critics' and the actor's loss, and figures for the learning curve.

        With numbered actions, some frames are played again in the model of `average`, with a random
        action (Sutton's Dyna). Real play shows one action in each state, and the gaps between
        actions are small beside the noise.
        """
        value_key, actor_key, action_key = jax.random.split(key, 3)
        scales = average.scales
        imagined = round(_IMAGINED_SHARE * len(batch.weight)) if self.pushes is None else 0
        if imagined:
            batch, forecast = self._with_imagined(average, batch, imagined, action_key)
        last = scales.standardised(batch.last_view.observation)
        beyond = self.policy.value_to_learn(params, targets, last, batch.last_view.legal, value_key)
        wanted = jax.lax.stop_gradient(batch.gain / scales.reward_unit + batch.discount * beyond)
        inputs = scales.standardised(batch.view.observation)
        q_value = self.policy.q_values(params["critics"], inputs, batch.action)
        weight = batch.weight
        if imagined:
            td_error = jax.lax.stop_gradient(wanted - q_value.mean(0))[:imagined]
            trust = self.model.trust(average.model, forecast, td_error / average.surprise)
            # By each frame's own trust, the critics would ignore the news that they most need.
            weight = weight.at[:imagined].multiply(guidance.imagination * belief_in(trust.mean()))
        errors = q_value - wanted
        delta = self.policy.largest_error(jax.lax.stop_gradient(weight * errors), updates)
        loss = jnp.mean(weight * optax.huber_loss(errors, delta=delta))
        half = len(inputs) // 2
        actor = self.policy.actor_loss(params, inputs[:half], batch.view.legal[:half], actor_key)
        if guidance.imitation is not None:
            legal = batch.view.legal
            behind = self.policy.shortfall(params["critics"], inputs, legal, batch.action)
            actor += guidance.imitation * jnp.mean(weight * behind)
        return loss + actor, {"loss": loss, "value": q_value.mean() * scales.reward_unit}

    def trust_loss(self, model: Params, weights: Weights, batch: Batch) -> tuple[Array, Any]:
        """A regression of real TD errors on imagined ones, and figures for the learning curve."""
        step = self.imagine(weights, batch.view, batch.action)
        value = jnp.where(batch.terminated, 0, self.appraise(weights, batch.next_view).value)
        error = batch.reward / weights.scales.reward_unit + self.discount * value - step.q_value
        trust = self.trust(weights._replace(model=model), step)
        misses = (error - trust * step.td_error) ** 2 / (step.td_error**2 + weights.surprise**2)
        figures = {
            "trust": jnp.average(trust, weights=batch.weight + 1e-9),
            "log_surprise": jnp.log(jnp.mean(batch.weight * jnp.abs(step.td_error)) + 1e-6),
        }
        return jnp.mean(batch.weight * misses), figures

    def _with_imagined(
        self, weights: Weights, batch: Batch, count: int, key: Array
    ) -> tuple[Batch, Forecast]:
        """The first `count` frames take a random action, and end where the model says."""
        real = jax.tree.map(lambda leaf: leaf[:count], batch)
        action = best_legal(jax.random.uniform(key, real.view.legal.shape), real.view.legal)
        forecast = self.model.forecast(weights.model, weights.scales, real.view, action)
        imagined = real._replace(
            action=action,
            # Fear of an unlikely end would keep the policy from trying what lies near it.
            gain=forecast.likeliest_reward * weights.scales.reward_unit,
            discount=self.discount * (1 - forecast.termination),
            last_view=forecast.view,
        )
        return jax.tree.map(lambda rows, new: rows.at[:count].set(new), batch, imagined), forecast


@cache
def weights_like(networks: Networks) -> Weights:
    """The shapes and types of a design's weights."""
    like: Weights = jax.eval_shape(networks.initial_weights, np.zeros(2, np.uint32))
    return like
