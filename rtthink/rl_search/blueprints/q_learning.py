"""Training a blueprint by double Q-learning, with a duelling network and several-step returns."""

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.errors import InputError
from rtthink.games.protocol import Game, State
from rtthink.learning.q_learning import DoubleQ, Fit, Transitions
from rtthink.learning.returns import step_returns
from rtthink.rl_search.blueprints.model import Params, View
from rtthink.rl_search.blueprints.model_free import Actor, Experience, ModelFree, Training
from rtthink.rl_search.blueprints.playouts import explore
from rtthink.search.scoring import best_legal
from rtthink.specs.sections import Spec
from rtthink.training.parallel import AXIS
from rtthink.training.running_games import Episode


class QLearner(ModelFree):
    """Each game keeps a ring of its own transitions."""

    def __init__(self, game: Game, spec: Spec) -> None:
        self._settings = settings = spec.q_learning
        super().__init__(game, spec, settings, "q_learning")
        self._per_game = -(-settings.batch // settings.games)
        self.require_room(
            2 * self.frames_per_iteration * (settings.replay_iterations + 1)
            + 2 * settings.batch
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
        )

    def begin(self, params: Params, games: Episode) -> Training:
        view, length = self.model.view(games.state), self._settings.steps
        one = Transitions(*view, games.frames, games.frames, games.score, games.score, *view)
        ring = (len(games.frames), length * self._settings.replay_iterations)
        replay = jax.tree.map(lambda leaf: jnp.zeros(ring + leaf.shape[1:], leaf.dtype), one)
        return Training(self._double.begin(params), games, replay)

    def actor(self, params: Params, iteration: Array) -> Actor:
        settings = self._settings
        fading = 0.5 ** (iteration / settings.epsilon_half_life)
        epsilon = settings.epsilon + (1 - settings.epsilon) * fading

        def act(states: State, view: View, keys: Array) -> tuple[Array, Array, Array]:
            values, value = self.model.judge(params, view)
            best = best_legal(values, view.legal)
            advice = jnp.int32(jax.vmap(self.game.advice)(states)) if self._advised else best
            usual = jnp.where(iteration < settings.advised_iterations, advice, best)
            dice = jax.vmap(jax.random.uniform)(keys)
            return explore(usual, view.legal, epsilon, dice), value, advice

        return act

    def learn(
        self, training: Training, played: Experience, iteration: Array, keys: Array
    ) -> tuple[Training, dict[str, Array]]:
        settings = self._settings
        slot = iteration % settings.replay_iterations * settings.steps
        replay = jax.tree.map(
            lambda ring, new: jax.lax.dynamic_update_slice_in_dim(
                ring, new.swapaxes(0, 1), slot, 1
            ),
            training.replay,
            self._transitions(played, self.model.view(training.games.state)),
        )
        filled = jnp.minimum(iteration + 1, settings.replay_iterations) * settings.steps
        shape = (settings.updates, self._per_game)
        times = jax.vmap(lambda key: jax.random.randint(key, shape, 0, filled), out_axes=1)(keys)
        owners = jnp.repeat(jnp.arange(len(keys)), self._per_game)

        def descend(fit: Fit, times: Array) -> tuple[Fit, dict[str, Array]]:
            batch = jax.tree.map(lambda ring: ring[owners, times.ravel()], replay)
            return self._double.update(fit, batch)

        fit, figures = jax.lax.scan(descend, training.fit, times)
        return Training(fit, training.games, replay), jax.tree.map(jnp.mean, figures)

    def _transitions(self, played: Experience, last: View) -> Transitions:
        reward, discount, ends = step_returns(
            played.reward, played.discount, self._settings.lookahead
        )
        ahead = jax.tree.map(
            lambda seen, final: jnp.concatenate([seen, final[None]])[ends], played.view, last
        )
        return Transitions(*played.view, played.action, played.note, reward, discount, *ahead)
