"""What PPO and Q-learning share: their games, their weak copy and their place in the loop."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.games.faults import faults_in_play
from rtthink.games.protocol import Game, State
from rtthink.learning.clipping import clip_by_global_norm
from rtthink.learning.truncation import is_cut_short, value_beyond
from rtthink.models.dynamics import View
from rtthink.networks.moments import with_moments
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.runtime import lanes, seeds
from rtthink.runtime.memory import require_memory, size_of
from rtthink.specs.blueprints import ModelFreeSpec
from rtthink.specs.sections import Spec
from rtthink.store.manifest import Kind
from rtthink.training.learner import Groups, Learner, falling_rate, running_average
from rtthink.training.parallel import AXIS, SHARED, SPLIT, Parallel, game_keys
from rtthink.training.running_games import RunningEpisode, Tally, new_games

Actor = Callable[[State, View, Array], tuple[Array, Array, Any]]
"""Maps states, their views and a key for each to actions, values and a note on each choice."""


class Experience(NamedTuple):
    """Frames of play, [T, B]."""

    view: View
    action: Array
    value: Array
    note: Any
    reward: Array
    discount: Array


class BlueprintTraining(NamedTuple):
    """The state that a blueprint's training resumes from."""

    fit: Any  # the learner's own; its first part is the weights being optimised
    games: RunningEpisode
    replay: Any  # [B, ...], if the learner keeps any


_LAYOUT = {"weights": SHARED, "training": BlueprintTraining(SHARED, SPLIT, SPLIT)}


class ModelFree(Learner):
    """Trains a blueprint without search.

    Each iteration plays some frames of every game, then learns.
    """

    kind: Kind = "blueprint"

    def __init__(self, game: Game, spec: Spec, settings: ModelFreeSpec, section: str) -> None:
        self.game = game
        self.spec = spec
        self.iterations = settings.iterations
        self.sections: tuple[str, ...] = ("game", "network", "blueprint", section)
        self.frames_per_iteration = settings.games * settings.steps
        self.model = BlueprintModel.of(game, spec)
        self._shared = settings
        self.key = seeds.key(seeds.Stream.BLUEPRINT_TRAINING, spec.seed)
        self.parallel = Parallel(self._iteration, _LAYOUT, spec.run.devices, settings.games)

    @abstractmethod
    def begin(self, params: Params, games: RunningEpisode) -> BlueprintTraining:
        """The state before any learning."""

    @abstractmethod
    def actor(self, params: Params, iteration: Array) -> Actor:
        """The policy that gathers experience."""

    @abstractmethod
    def learn(
        self, training: BlueprintTraining, played: Experience, iteration: Array, keys: Array
    ) -> tuple[BlueprintTraining, dict[str, Array]]:
        """Learn from one device's frames. There is a key for each of its games."""

    def optimiser(self, updates: int) -> optax.GradientTransformation:
        """Adam, for that many updates an iteration."""
        settings = self._shared
        rate = falling_rate(settings.learning_rate, settings.learning_rate_half_life * updates)
        return clipped_adam(rate)

    def require_room(self, frames: int, remedy: str, copies: int = 1) -> None:
        """Refuse settings whose observations, with that many copies of each game, would not fit."""
        state = jax.eval_shape(self.model.game.reset, self.key)
        seen = jax.eval_shape(self.model.game.observe, state)
        cells = 1 if self.spec.network.kind == "mlp" else seen.size // seen.shape[-1]
        each = 2 * size_of(seen) + cells * sum(self.spec.network.widths)
        weights = size_of(jax.eval_shape(self.model.initial_params, self.key))
        states = 4 * copies * self._shared.games * size_of(state)
        require_memory(frames * each + states + 16 * weights, "BlueprintTraining", remedy)

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        state, figures = self.parallel(state, iteration)
        if iteration < self._shared.weak_iteration:
            state["weak"] = jax.tree.map(np.array, state["weights"])
        return state, figures

    def first_state(self, params: Params | None = None, *_: Any) -> Groups:
        weights_key, games_key = jax.random.split(self.key)
        params = self.model.initial_params(weights_key) if params is None else params
        games = new_games(self.model.game, jax.random.split(games_key, self._shared.games)).now
        return {"weights": params, "weak": params, "training": self.begin(params, games)}

    def _iteration(self, state: Groups, iteration: Array) -> tuple[Groups, dict[str, Array]]:
        training = state["training"]
        keys = game_keys(self.key, iteration, len(training.games.frames))
        model = self.model.remembering(training.fit[0])
        actor = self.actor(training.fit[0], iteration)
        games, played, tally = self._play(model, training.fit[0], actor, training.games, keys[:, 0])
        training, figures = self.learn(
            training._replace(games=games), played, iteration, keys[:, 1]
        )
        if self.spec.network.normalise:  # only now, since PPO needs the policy that played
            average = partial(jax.lax.pmean, axis_name=AXIS)
            params = with_moments(training.fit[0], played.view.observation, iteration, average)
            training = training._replace(fit=_with_first(training.fit, params))
        weights = running_average(
            state["weights"], training.fit[0], self._shared.averaging, iteration
        )
        figures |= jax.lax.psum(tally, AXIS).figures()
        return {"weights": weights, "training": training}, figures

    def _play(
        self,
        model: BlueprintModel,
        params: Params,
        actor: Actor,
        games: RunningEpisode,
        keys: Array,
    ) -> tuple[RunningEpisode, Experience, Tally]:
        game = model.game
        keys = jax.vmap(lambda key: jax.random.split(key, self._shared.steps + 1), out_axes=1)(keys)
        # Dealing a game can cost more than playing a frame, so each lane has one in hand.
        fresh = new_games(game, keys[0]).now

        def frame(
            now: RunningEpisode, keys: Array
        ) -> tuple[RunningEpisode, tuple[Experience, Tally]]:
            view = model.view(now.state)
            action, value, note = actor(now.state, view, keys)
            step = model.step(now.state, action, real=True)
            after = RunningEpisode(step.state, now.frames + 1, now.score + step.score, now.rewound)
            terminal = jax.vmap(game.terminal)(step.state)
            by_its_limit = terminal & jax.vmap(game.truncated)(step.state)
            truncated = is_cut_short(terminal, by_its_limit, after.frames, game.max_frames)
            ended = truncated | terminal
            beyond = jax.lax.cond(
                truncated.any(),
                lambda: model.predict(params, model.view(step.state))[1],
                lambda: jnp.zeros_like(value),
            )
            reward = step.reward + value_beyond(truncated, step.discount, beyond)
            played = Experience(view, action, value, note, reward, step.discount * ~ended)
            tally = Tally(
                ended.sum(),
                jnp.sum(ended * after.score),
                jnp.sum(ended * after.frames),
                tuple(faults_in_play(game, step.state, step.score).sum(0)),
            )
            return lanes.where(ended, fresh, after), (played, tally)

        games, outputs = jax.lax.scan(frame, games, keys[1:])
        played, tally = outputs
        return games, played, jax.tree.map(jnp.sum, tally)


def clipped_adam(rate: optax.Schedule) -> optax.GradientTransformation:
    """The blueprints' optimiser."""
    return optax.chain(clip_by_global_norm(1.0), optax.adam(rate))


def _with_first(fit: Any, params: Params) -> Any:
    return getattr(fit, "_make", tuple)([params, *fit[1:]])
