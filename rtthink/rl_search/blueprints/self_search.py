"""Improving a Q blueprint from its own search: a few actions are played out on the same luck.

Fitting action values to those returns makes the play worse, since the fit errs by more than good
actions differ. So the values serve as a policy's logits, and only the best is fitted.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.learning.descent import descend
from rtthink.learning.q_learning import QTraining
from rtthink.models.dynamics import View
from rtthink.rl_search.blueprints import playouts
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.rl_search.blueprints.model_free import (
    Actor,
    BlueprintTraining,
    Experience,
    ModelFree,
    clipped_adam,
)
from rtthink.search.scoring import best_legal
from rtthink.specs.sections import Spec
from rtthink.training.learner import falling_rate
from rtthink.training.parallel import AXIS
from rtthink.training.running_games import RunningEpisode

_WARMING = 500  # updates; Adam has to learn how much larger these gradients are
_LAMBDA = 0.9  # mixes the returns of each length, as in TD(λ)
_BROAD_SHARE = 0.1  # of the states, which try actions more broadly
_BROAD = 10  # times the temperature, in those


class SelfSearch(ModelFree):
    """The iterations of `QLearner` from `search_from` on. It leaves the replay as it is."""

    def __init__(self, game: Game, spec: Spec) -> None:
        self._settings = settings = spec.q_learning
        super().__init__(game, spec, settings, "q_learning")
        self._optimiser = clipped_adam(self._rate)
        self._tried = min(settings.search_actions, game.num_actions)
        self.require_room(
            settings.games * (2 * settings.steps + self._tried),
            "Lower q_learning.games or .search_actions.",
            copies=self._tried,
        )

    def begin(self, params: Params, games: RunningEpisode) -> BlueprintTraining:
        return BlueprintTraining(QTraining(params, params, self._optimiser.init(params)), games, ())

    def actor(self, params: Params, iteration: Array) -> Actor:
        model = self.model.remembering(params)
        settings = self._settings

        def act(states: State, view: View, keys: Array) -> tuple[Array, Array, tuple[Array, Array]]:
            values, value = model.predict(params, view)
            actions = jax.vmap(self._candidates)(values, view.legal, keys)
            copies = jax.tree.map(lambda leaf: jnp.repeat(leaf, self._tried, 0), states)
            returns = _returns(model, params, copies, actions.ravel(), settings.search_frames)
            dice = jax.vmap(jax.random.uniform)(keys)
            epsilon = playouts.final_epsilons(settings, len(keys))
            action = playouts.explore(actions[:, 0], view.legal, epsilon, dice)
            return action, value, (actions, returns.reshape(actions.shape))

        return act

    def learn(
        self, training: BlueprintTraining, played: Experience, iteration: Array, keys: Array
    ) -> tuple[BlueprintTraining, dict[str, Array]]:
        settings = self._settings
        games = jnp.arange(len(keys))[:, None]
        shape = settings.updates, -(-settings.batch // settings.games)
        times = jax.vmap(lambda key: jax.random.randint(key, shape, 0, settings.steps), out_axes=1)

        def loss(params: Params, times: Array) -> tuple[Array, dict[str, Array]]:
            batch = jax.tree.map(lambda leaf: leaf[times, games], (played.view, *played.note))
            return self._loss(params, *batch)

        start = training.fit.params, training.fit.optimiser
        params, optimiser, figures = descend(loss, self._optimiser, *start, times(keys), AXIS)
        return training._replace(fit=QTraining(params, params, optimiser)), figures

    def _rate(self, step: Any) -> Any:
        settings = self._settings
        step = step / settings.updates - settings.search_from
        rate = falling_rate(settings.search_rate, settings.learning_rate_half_life)(step)
        return rate * jnp.clip(step * settings.updates / _WARMING, 0, 1)

    def _candidates(self, values: Array, legal: Array, key: Array) -> Array:
        """The greedy action, and others drawn by their values. It stands in for illegal ones."""
        broad_key, noise_key = jax.random.split(jax.random.fold_in(key, 1))
        broad = jnp.where(jax.random.uniform(broad_key) < _BROAD_SHARE, _BROAD, 1)
        noise = jax.random.gumbel(noise_key, values.shape)
        appeal = values + 2 * self._settings.search_temperature * broad * noise
        actions = [best_legal(values, legal)]
        for _ in range(self._tried - 1):
            legal &= jnp.arange(len(legal)) != actions[-1]
            actions.append(jnp.where(legal.any(), best_legal(appeal, legal), actions[0]))
        return jnp.stack(actions)

    def _loss(
        self, params: Params, view: View, actions: Array, returns: Array
    ) -> tuple[Array, dict[str, Array]]:
        settings = self._settings
        values = jnp.take_along_axis(self.model.predict(params, view)[0], actions, -1)
        log_policy = jax.nn.log_softmax(values / settings.search_temperature)
        policy = jnp.exp(log_policy)
        usual = returns[..., :1]
        gain = jnp.sum(policy * (returns - usual), -1).mean()
        entropy = -jnp.sum(policy * log_policy, -1).mean()
        loss = jnp.mean((values[..., :1] - usual) ** 2) - gain - settings.search_entropy * entropy
        return loss, {"loss": loss, "value": usual.mean(), "entropy": entropy}


def _returns(
    model: BlueprintModel, params: Params, states: State, action: Array, frames: int
) -> Array:
    """The action, and then the greedy policy."""
    shares = _LAMBDA ** np.arange(frames, dtype=np.float32)
    shares[:-1] *= 1 - _LAMBDA

    def frame(playout: playouts.Playout, share: Array) -> tuple[playouts.Playout, Array]:
        view = model.view(playout.state)
        values, value = model.predict(params, view)
        worth = playout.reward + playout.discount * value
        return playouts.advance(model, playout, best_legal(values, view.legal)), share * worth

    first = playouts.advance(model, playouts.begin(states), action)
    return jax.lax.scan(frame, first, jnp.asarray(shares))[1].sum(0)
