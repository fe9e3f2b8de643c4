"""A planner's policy and value, learnt by PPO from a live world's `reset` and `step` alone.

It serves where self-play cannot: there is no model to search, or none that can begin an episode.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from rtthink.errors import InputError
from rtthink.learning.ppo import Ppo, Samples
from rtthink.learning.returns import advantages
from rtthink.learning.truncation import is_cut_short, value_beyond
from rtthink.models.dynamics import View
from rtthink.networks.moments import with_moments
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.planner.trained import STATISTICS
from rtthink.runtime import hosts, seeds
from rtthink.runtime.memory import require_memory
from rtthink.specs.sections import Spec
from rtthink.store.manifest import Kind
from rtthink.training.loop import Groups, Learner, falling_rate, running_average
from rtthink.worlds.live_game import LiveGame, LiveWorld, Statistics
from rtthink.worlds.world import Timestep

_FRAMES = 1024  # in an iteration
_EPOCHS, _MINIBATCHES, _CLIP, _ENTROPY, _GAE_LAMBDA = 8, 8, 0.2, 0.003, 0.95
_RATE, _RATE_HALF_LIFE = 1e-3, 100  # iterations
_BARRED = -1e9  # finite, so that an entropy stays finite


class Training(NamedTuple):
    """All that resuming needs. A live episode cannot be saved, so it goes on in a new one."""

    params: Params
    optimiser: Any


class _Frame(NamedTuple):
    view: View
    choice: Any  # [parts]
    log_probability: Any
    value: Any
    reward: Any  # scaled
    discount: Any  # zero where the episode ended


class WorldLearner(Learner):
    """One environment plays episode after episode, as in a plain loop."""

    kind: Kind = "planner"
    sections = ("game", "network", "planner")
    game: LiveGame

    def __init__(self, game: LiveGame, spec: Spec) -> None:
        if game.unseen:
            raise InputError(f"{game.name} cannot be learnt: {game.unseen}.")
        if hosts.count() > 1 or spec.planner.delay > 1 or spec.planner.snapshots:
            raise InputError(
                f"{game.name} is learnt in its world, which takes no --coordinator, --delay or "
                "planner.snapshots."
            )
        self.game, self.spec, self.iterations = game, spec, spec.planner.iterations
        self._model = Lookahead.of(game, spec)
        self._key = seeds.key(seeds.Stream.PLANNER_TRAINING, spec.seed)
        self._table_shape = (1, -1) if game.parts.numbered else game.parts.table_shape
        each = 4 * (math.prod(game.shape) + game.num_actions)
        require_memory(4 * _FRAMES * each, "An iteration's frames", "Show it fewer features.")
        rate = falling_rate(_RATE, _RATE_HALF_LIFE * _EPOCHS * _MINIBATCHES)
        optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(rate))
        self._ppo = Ppo(self._judge, optimiser, _EPOCHS, _MINIBATCHES, _CLIP, _ENTROPY)
        self._look, self._update = jax.jit(self._policy), jax.jit(self._learn)
        self._timestep: Timestep | None = None
        self._statistics: Statistics = {}
        self._score = 0.0

    def first_state(self, *_: Any) -> Groups:
        params = self._model.initial_params(jnp.asarray(self._key))
        return {"weights": params, "training": Training(params, self._ppo.optimiser.init(params))}

    def shapes(self) -> Groups:
        statistics = self.game.open_world().statistics()
        return super().shapes() | ({STATISTICS: statistics} if statistics else {})

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        self._statistics = state.get(STATISTICS, {})
        params = jax.device_put(state["training"].params)
        draw = np.random.default_rng([*self._key, iteration + 1])
        frames, last_value, episodes = self._play(params, draw)
        learnt, figures = self._update(
            state["weights"], state["training"], frames, last_value, np.int32(iteration)
        )
        if statistics := self._world.statistics():
            learnt[STATISTICS] = statistics
        score, length = np.mean(episodes, axis=0) if episodes else (np.nan, np.nan)
        return learnt, {**jax.device_get(figures), "return": score, "length": length}

    @cached_property
    def _world(self) -> LiveWorld:
        game = self.game.with_statistics(self._statistics) if self._statistics else self.game
        return game.open_world()

    def _play(
        self, params: Params, draw: np.random.Generator
    ) -> tuple[_Frame, float, list[tuple[float, int]]]:
        """The frames, the value of where they end, and each finished episode's score and length."""
        settings, parts = self.spec.planner, self.game.parts
        frames, episodes = [], []
        now = self._timestep or self._world.begin(seeds.drawn(draw, 1))
        for _ in range(_FRAMES):
            log_policy, value = self._ask(params, now)
            choice = np.argmax(log_policy + draw.gumbel(size=log_policy.shape), axis=-1)
            places = np.arange(len(choice)), choice
            after, [reward] = self._world.step(
                now, choice if parts.numbered else parts.levels[places][None]
            )
            self._score += reward
            reward *= settings.reward_scale
            cut_short = is_cut_short(after.over, after.truncated, after.frame, self.game.max_frames)
            if cut_short[0]:
                reward += value_beyond(cut_short, settings.discount, self._ask(params, after)[1])[0]
            ended = after.over[0] or cut_short[0]
            view = View(now.state.observation[0], now.legal[0])
            discount = 0.0 if ended else settings.discount
            frames.append(_Frame(view, choice, log_policy[places].sum(), value, reward, discount))
            now = after
            if ended:
                episodes.append((self._score, after.frame[0]))
                now, self._score = self._world.begin(seeds.drawn(draw, 1)), 0.0
        self._timestep = now
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *frames)
        return stacked, self._ask(params, now)[1], episodes

    def _ask(self, params: Params, timestep: Timestep) -> tuple[np.ndarray, float]:
        log_policy, value = self._look(params, View(timestep.state.observation, timestep.legal))
        return np.asarray(log_policy)[0], float(np.asarray(value)[0])

    def _judge(self, params: Params, view: View) -> tuple[Array, Array]:
        """Logits [B, parts, choices], and values."""
        prediction: Any = self._model.network.apply(params, view.observation)
        logits = jnp.where(view.legal, prediction.logits, _BARRED)
        return logits.reshape(len(logits), *self._table_shape), prediction.values[:, 0]

    def _policy(self, params: Params, view: View) -> tuple[Array, Array]:
        logits, values = self._judge(params, view)
        return jax.nn.log_softmax(logits), values

    def _learn(
        self, weights: Params, training: Training, frames: _Frame, last: Array, iteration: Array
    ) -> tuple[Groups, dict[str, Array]]:
        view, choice, log_probability, value, reward, discount = frames
        advantage = advantages(reward, discount, value, jnp.append(value[1:], last), _GAE_LAMBDA)
        samples = Samples(view, choice, log_probability, advantage, advantage + value)
        key = jax.random.fold_in(self._key, iteration)
        params, optimiser, figures = self._ppo.update(*training, samples, key)
        if self.spec.network.normalise:  # only now, since PPO needs the policy that played
            params = with_moments(params, view.observation, iteration, lambda moment: moment)
        weights = running_average(weights, params, self.spec.planner.averaging, iteration)
        return {"weights": weights, "training": Training(params, optimiser)}, figures
