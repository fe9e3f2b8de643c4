"""Training a blueprint by PPO."""

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.learning.ppo import Ppo, Samples
from rtthink.learning.returns import advantages
from rtthink.models.dynamics import View
from rtthink.rl_search.blueprints.model import Params
from rtthink.rl_search.blueprints.model_free import Actor, BlueprintTraining, Experience, ModelFree
from rtthink.search.scoring import pick
from rtthink.specs.sections import Spec
from rtthink.training.parallel import AXIS
from rtthink.training.running_games import RunningEpisode


class PpoLearner(ModelFree):
    """A minibatch is some frames of every game."""

    def __init__(self, game: Game, spec: Spec) -> None:
        settings = spec.ppo
        super().__init__(game, spec, settings, "ppo")
        self.require_room(
            self.frames_per_iteration, "Lower ppo.games, ppo.steps or network.widths."
        )
        self._ppo = Ppo(
            self.model.predict,
            self.optimiser(settings.epochs * settings.minibatches),
            settings.epochs,
            settings.minibatches,
            settings.clip,
            settings.entropy,
            axis=AXIS,
        )

    def begin(self, params: Params, games: RunningEpisode) -> BlueprintTraining:
        return BlueprintTraining((params, self._ppo.optimiser.init(params)), games, ())

    def actor(self, params: Params, iteration: Array) -> Actor:
        def sample(states: State, view: View, keys: Array) -> tuple[Array, Array, Array]:
            logits, value = self.model.predict(params, view)
            action = jax.vmap(jax.random.categorical)(keys, logits)
            return action, value, pick(jax.nn.log_softmax(logits), action)

        return sample

    def learn(
        self, training: BlueprintTraining, played: Experience, iteration: Array, keys: Array
    ) -> tuple[BlueprintTraining, dict[str, Array]]:
        params, optimiser = training.fit
        last = self.model.predict(params, self.model.view(training.games.state))[1]
        following = jnp.concatenate([played.value[1:], last[None]])
        advantage = advantages(
            played.reward, played.discount, played.value, following, self.spec.ppo.gae_lambda
        )
        target = advantage + played.value
        samples = Samples(played.view, played.action, played.note, advantage, target)
        order_key = jax.random.fold_in(self.key, ~iteration)
        params, optimiser, figures = self._ppo.update(params, optimiser, samples, order_key)
        return training._replace(fit=(params, optimiser)), figures
