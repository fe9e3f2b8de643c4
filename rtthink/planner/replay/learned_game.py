"""A live environment, with a learned model in place of its copies. Its actions are moves."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.models.dynamics import Step, View
from rtthink.planner.replay.brain import Brain, Weights
from rtthink.planner.replay.world_model import Forecast
from rtthink.runtime import lanes
from rtthink.runtime.lanes import Rows
from rtthink.worlds.action_parts import ActionParts, Part
from rtthink.worlds.live_game import LiveGame, LiveWorld, Statistics
from rtthink.worlds.world import Timestep


class Observed(NamedTuple):
    """All that is known of a frame, real or imagined."""

    observation: Rows  # flat
    legal: Rows  # the world's own mask
    died: Rows

    @property
    def view(self) -> View:
        """What the networks read."""
        return View(self.observation, self.legal)


def step_of(forecast: Forecast, reward_unit: Array) -> Step:
    """A forecast as a frame. The episode ends where that is likelier than not."""
    died = forecast.death > 0.5
    never = jnp.zeros_like(died)
    return Step(Observed(*forecast.view, died), forecast.reward * reward_unit, died, never, ~never)


@dataclass(frozen=True, eq=False)
class LearnedDynamics:
    """The model's likeliest frames, as a `Dynamics`."""

    brain: Brain
    weights: Weights
    has_chance = False

    def root(self, shown: Observed, keys: Array) -> Observed:
        return shown

    def step(self, states: Observed, actions: Array) -> Step:
        brain, weights = self.brain, self.weights
        action = brain.action(weights, states.view, actions)
        forecast = brain.model.forecast(weights.model, weights.scales, states.view, action)
        return step_of(forecast, weights.scales.reward_unit)

    def view(self, states: Observed) -> View:
        return View(states.observation, jnp.asarray(self.brain.legal_moves(states.legal)))

    def known(self, states: Observed) -> Any:
        return states


class LearnedGame(LiveGame):
    """Its `reset` and `step` are the learned model's, and its world is the real one."""

    def __init__(self, live: LiveGame, brain: Brain, weights: Weights) -> None:
        self.live, self.dynamics = live, LearnedDynamics(brain, weights)
        self.name, self.max_frames, self.version = live.name, live.max_frames, live.version
        self.shape, self.unseen = (brain.features,), None
        self.num_actions = brain.num_moves
        self.parts = ActionParts([Part(0, brain.num_moves - 1, is_choice=True)])

    def reset(self, key: Array) -> Observed:
        starts = jax.tree.map(jnp.asarray, self.dynamics.weights.starts)
        start = lanes.take(starts, jax.random.randint(key, (), 0, len(starts.legal)))
        return Observed(start.observation, start.legal, jnp.bool_(False))

    def step(self, state: Observed, action: Array) -> tuple[Observed, Array]:
        batch = jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], (state, action))
        step = lanes.take(self.dynamics.step(*batch), 0)
        return step.state, step.reward

    def legal(self, state: Observed) -> Array:
        return self.dynamics.view(state).legal

    def terminal(self, state: Observed) -> Array:
        return state.died

    def observe(self, state: Observed) -> Array:
        return state.observation

    def redraw(self, state: Observed, key: Array) -> Observed:
        return state

    def rules(self) -> str:
        return self.live.rules()

    def open_world(self, quiet: bool = False) -> LiveWorld:
        return _WorldOfMoves(self, self.live.open_world(quiet))

    def why_unsearchable(self) -> None:
        return None

    def model_begins_episodes(self) -> bool:
        return True

    def with_statistics(self, statistics: Statistics) -> "LearnedGame":
        live = self.live.with_statistics(statistics)
        return LearnedGame(live, self.dynamics.brain, self.dynamics.weights)


class _WorldOfMoves(LiveWorld):
    """The real world. It shows only observations, and takes moves as well as its own actions."""

    def __init__(self, game: LearnedGame, real: LiveWorld) -> None:
        self.game, self.most_episodes, self._real = game, real.most_episodes, real
        self._brain, self._weights = game.dynamics.brain, game.dynamics.weights

    def begin(self, keys: np.ndarray) -> Timestep:
        return self._shown(self._real.begin(keys))

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        after, rewards = self._real.step(timestep, self.as_played(timestep, actions))
        self.step_seconds = self._real.step_seconds
        return self._shown(after), rewards

    def as_played(self, timestep: Timestep, actions: np.ndarray) -> np.ndarray:
        if self._brain.pushes is None or actions.ndim > 1:
            return actions
        inputs = timestep.state.view, actions.astype(np.int32)
        rows = lanes.map_lanes(
            partial(_action, self._brain, self._weights), inputs, lanes.FREE_PADDING
        )
        return np.asarray(rows)

    def blank_actions(self, *shape: int) -> np.ndarray:
        return self._real.blank_actions(*shape)

    def statistics(self) -> Statistics:
        return self._real.statistics()

    def close(self) -> None:
        self._real.close()

    def _shown(self, timestep: Timestep) -> Timestep:
        flat = timestep.state.observation.reshape(len(timestep.over), -1)
        state: State = Observed(flat, timestep.legal, timestep.over & ~timestep.truncated)
        return timestep._replace(state=state, legal=self._brain.legal_moves(timestep.legal))


@partial(jax.jit, static_argnums=0)
def _action(brain: Brain, weights: Weights, inputs: tuple[View, Array]) -> Array:
    return brain.action(weights, *inputs)
