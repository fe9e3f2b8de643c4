"""A pair of critics and the policy that they steer: for numbered actions, and for all others.

Inputs are standardised observations, and values are in units of reward.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.learning.q_learning import double_target, margin_loss
from rtthink.networks.control import Perceptron
from rtthink.search.scoring import best_legal, pick
from rtthink.worlds.action_codes import ActionCodes

Params = Any
_BARRED = -1e9  # finite, so that an entropy stays finite
_FIRST_TEMPERATURE = 0.05
_ENTROPY_OF_A_REAL = -1.0  # nats, that the temperature steers to
_ENTROPY_OF_A_CHOICE = 0.2  # as a share of the most
_MARGIN = 1.0  # unit
_LARGEST_ERROR = 100.0  # units
_ORDINARY_ERRORS = 4.0  # times a batch's mean error
_WIDENING = 50_000  # updates to double that
_LEAST_MEAN_ERROR = 0.75  # units


class Appraisal(NamedTuple):
    """What the policy would do in some states."""

    action: Array  # its best guess, as the world takes it
    value: Array
    features: Array
    scores: Array  # the values of numbered actions; or else the actor's log-odds, as a code


class PolicyAndCritics(ABC):
    """An actor and two critics. Its weights are a dict, with a list under `critics`."""

    def __init__(self, codes: ActionCodes, widths: tuple[int, ...]) -> None:
        self.codes = codes
        self.widths = widths

    @abstractmethod
    def initial_params(self, key: Array, inputs: Array) -> Params:
        """Untrained weights."""

    @abstractmethod
    def act(self, params: Params, inputs: Array, legal: Array, key: Array | None = None) -> Array:
        """The best actions; or, with a key, those that it plays in training."""

    @abstractmethod
    def q_values(self, critics: Params, inputs: Array, action: Array) -> Array:
        """Each critic's value of those actions, [2, B]."""

    @abstractmethod
    def appraise(self, params: Params, inputs: Array, legal: Array) -> Appraisal:
        """The best action in each state, and its mean Q-value by both critics."""

    @abstractmethod
    def value_to_learn(
        self, params: Params, targets: Params, inputs: Array, legal: Array, key: Array
    ) -> Array:
        """The states' values by the slow critics, guarded against their errors."""

    def shortfall(self, critics: Params, inputs: Array, legal: Array, action: Array) -> Any:
        """How far those actions are from being valued above all others, by a margin."""
        return 0.0

    def largest_error(self, errors: Array, updates: Array) -> Any:
        """The error beyond which a critic's loss grows linearly, given a batch's errors."""
        return _LARGEST_ERROR

    def actor_loss(self, params: Params, inputs: Array, legal: Array, key: Array) -> Array:
        """The loss of the actor and its temperature, where there are any."""
        return jnp.zeros(())


class DoubleQ(PolicyAndCritics):
    """Double Q-learning with duelling heads. An action of several parts has a term for each."""

    def __init__(self, codes: ActionCodes, widths: tuple[int, ...]) -> None:
        super().__init__(codes, widths)
        self._count = codes.parts.num_actions
        self._part_terms = codes.width if len(codes.choice_sizes) > 1 else 0
        self._critic = Perceptron(widths, 1 + self._count + self._part_terms)

    def initial_params(self, key: Array, inputs: Array) -> Params:
        return {
            "critics": [
                self._critic.init(critic_key, inputs) for critic_key in jax.random.split(key)
            ]
        }

    def action_values(self, critics: Params, inputs: Array) -> tuple[Array, Array]:
        """Each critic's Q-values, [2, B, A]; and the first critic's features."""
        outputs: Any = [self._critic.apply(critic, inputs) for critic in critics]
        heads = jnp.stack([head for head, _ in outputs])
        value, advantages, by_part = jnp.split(heads, [1, 1 + self._count], -1)
        if self._part_terms:
            advantages += by_part @ self.codes.encode(jnp.arange(self._count)).T
        return value + advantages, outputs[0][1]

    def act(self, params: Params, inputs: Array, legal: Array, key: Array | None = None) -> Array:
        values = self.action_values(params["critics"], inputs)[0].mean(0)
        if key is not None:  # until there is a reward to learn from, all are equal
            values += 1e-6 * jax.random.uniform(key, values.shape)
        return best_legal(values, legal)

    def q_values(self, critics: Params, inputs: Array, action: Array) -> Array:
        return jnp.stack(
            [pick(values, action) for values in self.action_values(critics, inputs)[0]]
        )

    def shortfall(self, critics: Params, inputs: Array, legal: Array, action: Array) -> Any:
        # As in Hester et al. (2018). Nothing else would mark down what a teacher never plays.
        values = self.action_values(critics, inputs)[0].mean(0)
        return margin_loss(values, legal, action, _MARGIN)

    def appraise(self, params: Params, inputs: Array, legal: Array) -> Appraisal:
        both, features = self.action_values(params["critics"], inputs)
        action = best_legal(both.mean(0), legal)
        return Appraisal(action, pick(both.mean(0), action), features, both.mean(0))

    def value_to_learn(
        self, params: Params, targets: Params, inputs: Array, legal: Array, key: Array
    ) -> Array:
        one, other = self.action_values(targets, inputs)[0]
        return (double_target(other, one, legal) + double_target(one, other, legal)) / 2


class SoftActorCritic(PolicyAndCritics):
    """Soft actor-critic (Haarnoja et al., 2018), with no entropy in the values.

    Real values are squashed Gaussians. Choices are drawn by a straight-through Gumbel-softmax.
    """

    def __init__(self, codes: ActionCodes, widths: tuple[int, ...]) -> None:
        super().__init__(codes, widths)
        self._critic = Perceptron(widths, 1)
        self._actor = Perceptron(widths, codes.width + codes.reals)
        choices = _ENTROPY_OF_A_CHOICE * np.log(codes.choice_sizes).sum()
        self._entropy = _ENTROPY_OF_A_REAL * codes.reals + float(choices)

    def initial_params(self, key: Array, inputs: Array) -> Params:
        *keys, actor_key = jax.random.split(key, 3)
        joined = jnp.pad(inputs, ((0, 0), (0, self.codes.width)))
        return {
            "critics": [self._critic.init(critic_key, joined) for critic_key in keys],
            "actor": self._actor.init(actor_key, inputs),
            "log_temperature": jnp.log(jnp.float32(_FIRST_TEMPERATURE)),
        }

    def act(self, params: Params, inputs: Array, legal: Array, key: Array | None = None) -> Array:
        return self.codes.decode(self._draw(params, inputs, legal, key)[0])

    def q_values(self, critics: Params, inputs: Array, action: Array) -> Array:
        return self._q_values_of_codes(critics, inputs, self.codes.encode(action))

    def appraise(self, params: Params, inputs: Array, legal: Array) -> Appraisal:
        code, _, (scores, features) = self._draw(params, inputs, legal, None)
        value = self._q_values_of_codes(params["critics"], inputs, code).mean(0)
        return Appraisal(self.codes.decode(code), value, features, scores[:, : self.codes.width])

    def value_to_learn(
        self, params: Params, targets: Params, inputs: Array, legal: Array, key: Array
    ) -> Array:
        code = self._draw(params, inputs, legal, key)[0]
        both = self._q_values_of_codes(targets, inputs, code)
        # The lesser alone would add up, frame after frame, to values far below the true ones.
        return (both.min(0) + both.mean(0)) / 2

    def largest_error(self, errors: Array, updates: Array) -> Any:
        # The actor follows the critics' slopes. At first a few falls, each worth a hundred steps,
        # would swamp those, and it would learn only to stand still. Later they must count.
        usual = jnp.maximum(jnp.abs(errors).mean(), _LEAST_MEAN_ERROR)
        return _ORDINARY_ERRORS * (1 + updates / _WIDENING) * usual

    def actor_loss(self, params: Params, inputs: Array, legal: Array, key: Array) -> Array:
        code, log_probability, _ = self._draw(params, inputs, legal, key)
        fixed = jax.lax.stop_gradient(params)
        q_value = self._q_values_of_codes(fixed["critics"], inputs, code).mean()
        too_sure = jax.lax.stop_gradient(log_probability.mean() + self._entropy)
        price = jnp.exp(fixed["log_temperature"]) * log_probability.mean()
        loss: Array = price - q_value - params["log_temperature"] * too_sure
        return loss

    def _q_values_of_codes(self, critics: Params, inputs: Array, codes: Array) -> Array:
        joined = jnp.concatenate([inputs, codes], -1)
        outputs: Any = [self._critic.apply(critic, joined) for critic in critics]
        return jnp.stack([value[:, 0] for value, _ in outputs])

    def _draw(
        self, params: Params, inputs: Array, legal: Array, key: Array | None
    ) -> tuple[Array, Array, tuple[Array, Array]]:
        """Codes, their log-probabilities and all the actor gave. No key gives the likeliest."""
        applied: Any = self._actor.apply(params["actor"], inputs)
        outputs = applied[0]
        codes = self.codes
        shape = len(inputs), codes.width
        noise = jnp.zeros(shape) if key is None else jax.random.normal(key, shape)
        log_spread = -5 + 3.5 * (jnp.tanh(outputs[:, codes.width :] + 0.4) + 1)
        normal = noise[:, : codes.reals]
        real = jnp.tanh(outputs[:, : codes.reals] + jnp.exp(log_spread) * normal)
        log_density = jax.scipy.stats.norm.logpdf(normal) - log_spread - jnp.log(1 - real**2 + 1e-6)
        pieces = [real]
        log_probability = log_density.sum(-1)
        for logits, allowed, draws in zip(
            codes.by_choice(outputs), codes.allowed(legal), codes.by_choice(noise), strict=True
        ):
            log_policy = jax.nn.log_softmax(jnp.where(allowed, logits, _BARRED))
            scores = log_policy - jnp.log(-jax.scipy.special.log_ndtr(draws))  # a Gumbel draw
            soft = jax.nn.softmax(scores)
            hard = jax.nn.one_hot(scores.argmax(-1), scores.shape[-1])
            pieces.append(soft + jax.lax.stop_gradient(hard - soft))
            log_probability += jnp.sum(jnp.exp(log_policy) * log_policy, -1)
        return jnp.concatenate(pieces, -1), log_probability, applied


def policy_for(codes: ActionCodes, widths: tuple[int, ...]) -> PolicyAndCritics:
    """Double Q-learning for numbered actions, and soft actor-critic for all others."""
    return (DoubleQ if codes.parts.numbered else SoftActorCritic)(codes, widths)
