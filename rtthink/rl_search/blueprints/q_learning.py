"""Training a blueprint by double Q-learning, with a duelling network and several-step returns."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.errors import InputError
from rtthink.games.protocol import Game, State
from rtthink.learning import priorities
from rtthink.learning.q_learning import DoubleQ, QTraining, Transitions
from rtthink.learning.returns import step_returns
from rtthink.learning.ring import overwritten
from rtthink.models.dynamics import View
from rtthink.networks.blueprint import PublicLstm
from rtthink.rl_search.blueprints.model import Params
from rtthink.rl_search.blueprints.model_free import Actor, BlueprintTraining, Experience, ModelFree
from rtthink.rl_search.blueprints.playouts import explore, final_epsilons
from rtthink.rl_search.blueprints.self_search import SelfSearch
from rtthink.runtime.scatter import put
from rtthink.search.scoring import best_legal
from rtthink.specs.sections import Spec
from rtthink.training.learner import Groups
from rtthink.training.parallel import AXIS
from rtthink.training.running_games import RunningEpisode


class QLearner(ModelFree):
    """Trains a blueprint by Q-learning.

    Each game keeps a ring of its own transitions, drawn a sequence at a time.
    """

    def __init__(self, game: Game, spec: Spec) -> None:
        self._settings = settings = spec.q_learning
        super().__init__(game, spec, settings, "q_learning")
        self._per_game = -(-settings.batch // (settings.games * settings.sequence))
        self.require_room(
            2 * self.frames_per_iteration * (settings.replay_iterations + 1)
            + 2 * self._per_game * settings.games * settings.sequence
            + settings.batch * settings.updates // 16,
            "Lower q_learning.games, .steps, .replay_iterations, .batch or .updates.",
        )
        self._advised = bool(settings.advised_iterations or settings.advice_weight)
        if self._advised and not game.gives_advice:
            raise InputError(
                f"{spec.env} has no rule-based player to learn from. Set "
                "q_learning.advised_iterations and q_learning.advice_weight to 0."
            )
        self._double = DoubleQ(
            self.model.network.apply,
            self.optimiser(settings.updates),
            settings.target_rate,
            settings.advice_weight,
            settings.advice_margin,
            AXIS,
            self._unroll if isinstance(self.model.network, PublicLstm) else None,
        )
        self._search = SelfSearch(game, spec) if settings.search_from else None

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        if self._search and iteration >= self._settings.search_from:
            return self._search.iterate(state, iteration)
        return super().iterate(state, iteration)

    def begin(self, params: Params, games: RunningEpisode) -> BlueprintTraining:
        view = self.model.view(games.state)
        length = self._settings.steps
        one = Transitions(*view, games.frames, games.frames, games.score, games.score, *view)
        ring = (len(games.frames), length * self._settings.replay_iterations)
        replay: Any = jax.tree.map(lambda leaf: jnp.zeros(ring + leaf.shape[1:], leaf.dtype), one)
        if self._settings.priority:
            replay = replay, jnp.zeros((ring[0], ring[1] // self._settings.sequence))
        return BlueprintTraining(self._double.begin(params), games, replay)

    def actor(self, params: Params, iteration: Array) -> Actor:
        settings = self._settings
        advise = jax.vmap(self.model.game.advice)
        fading = 0.5 ** (iteration / settings.epsilon_half_life)

        def act(states: State, view: View, keys: Array) -> tuple[Array, Array, Array]:
            final = final_epsilons(settings, len(keys))
            epsilon = final + (1 - final) * fading
            values, value = self.model.predict(params, view)
            best = best_legal(values, view.legal)
            advice = jnp.int32(advise(states)) if self._advised else best
            usual = jnp.where(iteration < settings.advised_iterations, advice, best)
            dice = jax.vmap(jax.random.uniform)(keys)
            return explore(usual, view.legal, epsilon, dice), value, advice

        return act

    def learn(
        self, training: BlueprintTraining, played: Experience, iteration: Array, keys: Array
    ) -> tuple[BlueprintTraining, dict[str, Array]]:
        settings = self._settings
        slot = iteration % settings.replay_iterations * settings.steps
        length = settings.sequence
        replay, urgency = training.replay if settings.priority else (training.replay, None)
        new = self._transitions(played, self.model.view(training.games.state))
        new = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), new)
        replay = overwritten(replay, slot, new)
        shape = (settings.updates, self._per_game)
        games = jnp.arange(len(keys))[:, None]
        if urgency is None:
            filled = jnp.minimum(iteration + 1, settings.replay_iterations) * settings.steps
            places = jax.vmap(
                lambda key: jax.random.randint(key, shape, 0, filled // length), out_axes=1
            )(keys)
            weights = jnp.ones(places.shape)
        else:
            errors = self._double.errors(training.fit, new.flat())
            urgency = overwritten(urgency, slot // length, self._priority(errors, len(keys)))
            draw = partial(priorities.draw, shape=shape, importance=settings.importance)
            places, weights = jax.vmap(draw, out_axes=1)(keys, urgency)

        def descend(carry: tuple[QTraining, Any], drawn: tuple[Array, Array]) -> tuple[Any, Any]:
            fit, urgency = carry
            places, weights = drawn
            times = (length * places[..., None] + jnp.arange(length)).reshape(len(games), -1)
            batch = jax.tree.map(lambda ring: ring[games, times], replay).flat()
            fit, figures, errors = self._double.update(fit, batch, jnp.repeat(weights, length))
            if urgency is not None:
                urgency = put(urgency, (games, places), self._priority(errors, len(games)))
            return (fit, urgency), figures

        (fit, urgency), figures = jax.lax.scan(descend, (training.fit, urgency), (places, weights))
        kept = replay if urgency is None else (replay, urgency)
        return BlueprintTraining(fit, training.games, kept), jax.tree.map(jnp.mean, figures)

    def _priority(self, errors: Array, games: int) -> Array:
        by_sequence = errors.reshape(games, -1, self._settings.sequence)
        return priorities.priority_of(by_sequence, self._settings.priority)

    def _unroll(self, params: Params, rows: Array) -> Array:
        network = self.model.network
        assert isinstance(network, PublicLstm)
        sequences = rows.reshape(-1, self._settings.sequence, rows.shape[-1])
        return network.unroll(params, sequences).reshape(len(rows), -1)

    def _transitions(self, played: Experience, last: View) -> Transitions:
        reward, discount, ends = step_returns(
            played.reward, played.discount, self._settings.lookahead
        )
        ahead = jax.tree.map(
            lambda seen, final: jnp.concatenate([seen, final[None]])[ends], played.view, last
        )
        return Transitions(*played.view, played.action, played.note, reward, discount, *ahead)
