"""A pair of critics and the policy that they steer: for numbered actions, and for all others.

Values are in units of reward.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.learning.q_learning import double_target, margin_loss
from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Batch
from rtthink.models.learned.layout import Layout
from rtthink.models.learned.scales import Scales
from rtthink.networks.control import Perceptron
from rtthink.runtime import lanes
from rtthink.search.scoring import best_legal, pick

Params = Any
_BARRED = -1e9  # finite, so that an entropy stays finite
_FIRST_TEMPERATURE = 0.05
_ENTROPY_OF_A_REAL = -1.0  # nats, that the temperature steers to
_ENTROPY_OF_A_CHOICE = 0.2  # as a share of the most
_MARGIN = 1.0  # unit


class Appraisal(NamedTuple):
    """What the policy would do in some states."""

    action: Array  # its best guess, as the world takes it
    value: Array
    features: Array
    scores: Array  # the values of numbered actions; or else the actor's log-odds, as a code


class PolicyAndCritics(ABC):
    """An actor and two critics. Its weights are a dict, with both in a stack under `critics`."""

    @abstractmethod
    def initial_params(self, key: Array, inputs: Array) -> Params:
        """Untrained weights."""

    @abstractmethod
    def act(self, params: Params, scales: Scales, view: View, key: Array | None = None) -> Array:
        """The best actions; or, with a key, those that it plays in training."""

    @abstractmethod
    def q_values(self, critics: Params, scales: Scales, view: View, action: Array) -> Array:
        """Each critic's value of those actions, [2, B]."""

    @abstractmethod
    def appraise(self, params: Params, scales: Scales, view: View) -> Appraisal:
        """The best action in each state, and its mean Q-value by both critics."""

    @abstractmethod
    def value_to_learn(
        self,
        params: Params,
        targets: Params,
        scales: Scales,
        view: View,
        pessimism: Array,
        key: Array,
    ) -> Array:
        """The states' values by the slow critics, guarded against their errors."""

    @abstractmethod
    def acting_loss(
        self, params: Params, scales: Scales, batch: Batch, imitation: Array | None, key: Array
    ) -> Array:
        """The loss of the actor, if there is one; and of straying from what a teacher played."""

    def try_out(
        self, params: Params, scales: Scales, view: View, key: Array, is_first: Array
    ) -> Array:
        """The actions of an imagined rollout, whose first are those that the critics learn of."""
        return self.act(params, scales, view, key)


class DoubleQ(PolicyAndCritics):
    """Double Q-learning with duelling heads. An action of several parts has a term for each."""

    def __init__(self, layout: Layout, widths: tuple[int, ...]) -> None:
        self.codes = codes = layout.codes
        self._count = codes.parts.num_actions
        self._part_terms = codes.width if len(codes.choice_sizes) > 1 else 0
        self._critic = Perceptron(widths, 1 + self._count + self._part_terms, layout.pictures)

    def initial_params(self, key: Array, inputs: Array) -> Params:
        return {"critics": jax.vmap(self._critic.init, (0, None))(jax.random.split(key), inputs)}

    def act(self, params: Params, scales: Scales, view: View, key: Array | None = None) -> Array:
        values = self._action_values(params["critics"], scales, view)[0].mean(0)
        if key is not None:  # until there is a reward to learn from, all are equal
            values += 1e-6 * jax.random.uniform(key, values.shape)
        return best_legal(values, view.legal)

    def try_out(
        self, params: Params, scales: Scales, view: View, key: Array, is_first: Array
    ) -> Array:
        one = lanes.take(params["critics"], slice(1))
        scores: Array = jax.lax.cond(
            is_first,
            lambda: jax.random.uniform(key, view.legal.shape),
            lambda: self._action_values(one, scales, view)[0][0],
        )
        return best_legal(scores, view.legal)

    def q_values(self, critics: Params, scales: Scales, view: View, action: Array) -> Array:
        both, _ = self._action_values(critics, scales, view)
        return jax.vmap(pick, (0, None))(both, action)

    def appraise(self, params: Params, scales: Scales, view: View) -> Appraisal:
        both, features = self._action_values(params["critics"], scales, view)
        action = best_legal(both.mean(0), view.legal)
        return Appraisal(action, pick(both.mean(0), action), features, both.mean(0))

    def value_to_learn(
        self,
        params: Params,
        targets: Params,
        scales: Scales,
        view: View,
        pessimism: Array,
        key: Array,
    ) -> Array:
        one, other = self._action_values(targets, scales, view)[0]
        return (double_target(other, one, view.legal) + double_target(one, other, view.legal)) / 2

    def acting_loss(
        self, params: Params, scales: Scales, batch: Batch, imitation: Array | None, key: Array
    ) -> Array:
        if imitation is None:
            return jnp.zeros(())
        # As in Hester et al. (2018). Nothing else would mark down what a teacher never plays.
        values = self._action_values(params["critics"], scales, batch.view)[0].mean(0)
        behind = margin_loss(values, batch.view.legal, batch.action, _MARGIN)
        return imitation * jnp.mean(batch.weight * ~batch.explored * behind)

    def _action_values(self, critics: Params, scales: Scales, view: View) -> tuple[Array, Array]:
        """Each critic's Q-values, [2, B, A]; and the first critic's features."""
        inputs = scales.standardised(view.observation)
        outputs: Any = jax.vmap(self._critic.apply, (0, None))(critics, inputs)
        heads, features = outputs
        value, advantages, by_part = jnp.split(heads, [1, 1 + self._count], -1)
        if self._part_terms:
            advantages += by_part @ self.codes.encode(jnp.arange(self._count)).T
        return value + advantages, features[0]


class SoftActorCritic(PolicyAndCritics):
    """Soft actor-critic (Haarnoja et al., 2018), with no entropy in the values.

    Real values are squashed Gaussians. Choices are drawn by a straight-through Gumbel-softmax.
    """

    def __init__(self, layout: Layout, widths: tuple[int, ...]) -> None:
        self.codes = codes = layout.codes
        self._critic = Perceptron(widths, 1, layout.pictures)
        self._actor = Perceptron(widths, codes.width + codes.reals, layout.pictures)
        choices = _ENTROPY_OF_A_CHOICE * np.log(codes.choice_sizes).sum()
        self._entropy = _ENTROPY_OF_A_REAL * codes.reals + float(choices)

    def initial_params(self, key: Array, inputs: Array) -> Params:
        critics_key, actor_key = jax.random.split(key)
        joined = jnp.pad(inputs, ((0, 0), (0, self.codes.width)))
        return {
            "critics": jax.vmap(self._critic.init, (0, None))(
                jax.random.split(critics_key), joined
            ),
            "actor": self._actor.init(actor_key, inputs),
            "log_temperature": jnp.log(jnp.float32(_FIRST_TEMPERATURE)),
        }

    def act(self, params: Params, scales: Scales, view: View, key: Array | None = None) -> Array:
        return self.codes.decode(self._draw(params, scales, view, key)[0], scales.action_ends)

    def q_values(self, critics: Params, scales: Scales, view: View, action: Array) -> Array:
        code = self.codes.encode(action, scales.action_ends)
        return self._q_values_of_codes(critics, scales, view, code)

    def appraise(self, params: Params, scales: Scales, view: View) -> Appraisal:
        code, _, (scores, features) = self._draw(params, scales, view, None)
        value = self._q_values_of_codes(params["critics"], scales, view, code).mean(0)
        action = self.codes.decode(code, scales.action_ends)
        return Appraisal(action, value, features, scores[:, : self.codes.width])

    def value_to_learn(
        self,
        params: Params,
        targets: Params,
        scales: Scales,
        view: View,
        pessimism: Array,
        key: Array,
    ) -> Array:
        code = self._draw(params, scales, view, key)[0]
        both = self._q_values_of_codes(targets, scales, view, code)
        return pessimism * both.min(0) + (1 - pessimism) * both.mean(0)

    def acting_loss(
        self, params: Params, scales: Scales, batch: Batch, imitation: Array | None, key: Array
    ) -> Array:
        batch = jax.tree.map(lambda leaf: leaf[: len(leaf) // 2], batch)
        code, log_probability, _ = self._draw(params, scales, batch.view, key)
        fixed = jax.lax.stop_gradient(params)
        worth = self._q_values_of_codes(fixed["critics"], scales, batch.view, code).mean()
        if imitation is not None:  # critics that have seen only a teacher know no other action
            gaps = code - self.codes.encode(batch.action, scales.action_ends)
            apart = jnp.mean(batch.weight * ~batch.explored * jnp.square(gaps).sum(-1))
            worth = (1 - imitation) * worth - imitation * apart
        too_sure = jax.lax.stop_gradient(log_probability.mean() + self._entropy)
        price = jnp.exp(fixed["log_temperature"]) * log_probability.mean()
        loss: Array = price - worth - params["log_temperature"] * too_sure
        return loss

    def _q_values_of_codes(
        self, critics: Params, scales: Scales, view: View, codes: Array
    ) -> Array:
        joined = jnp.concatenate([scales.standardised(view.observation), codes], -1)
        outputs: Any = jax.vmap(self._critic.apply, (0, None))(critics, joined)
        return jnp.asarray(outputs[0][..., 0])

    def _draw(
        self, params: Params, scales: Scales, view: View, key: Array | None
    ) -> tuple[Array, Array, tuple[Array, Array]]:
        """Codes, their log-probabilities and all the actor gave. No key gives the likeliest."""
        applied: Any = self._actor.apply(params["actor"], scales.standardised(view.observation))
        outputs = applied[0]
        codes = self.codes
        shape = len(outputs), codes.width
        noise = jnp.zeros(shape) if key is None else jax.random.normal(key, shape)
        log_spread = -5 + 3.5 * (jnp.tanh(outputs[:, codes.width :] + 0.4) + 1)
        normal = noise[:, : codes.reals]
        drawn = outputs[:, : codes.reals] + jnp.exp(log_spread) * normal
        # The log of tanh's slope, in a form that still pulls back an action which has saturated.
        log_slope = 2 * (np.log(2) - drawn - jax.nn.softplus(-2 * drawn))
        log_density = jax.scipy.stats.norm.logpdf(normal) - log_spread - log_slope
        pieces = [jnp.tanh(drawn)]
        log_probability = log_density.sum(-1)
        for logits, allowed, draws in zip(
            codes.by_choice(outputs), codes.allowed(view.legal), codes.by_choice(noise), strict=True
        ):
            log_policy = jax.nn.log_softmax(jnp.where(allowed, logits, _BARRED))
            scores = log_policy - jnp.log(-jax.scipy.special.log_ndtr(draws))  # a Gumbel draw
            soft = jax.nn.softmax(scores)
            hard = jax.nn.one_hot(scores.argmax(-1), scores.shape[-1])
            pieces.append(soft + jax.lax.stop_gradient(hard - soft))
            log_probability += jnp.sum(jnp.exp(log_policy) * log_policy, -1)
        return jnp.concatenate(pieces, -1), log_probability, applied


def policy_for(layout: Layout, widths: tuple[int, ...]) -> PolicyAndCritics:
    """Double Q-learning for numbered actions, and soft actor-critic for all others."""
    return (DoubleQ if layout.codes.parts.numbered else SoftActorCritic)(layout, widths)
