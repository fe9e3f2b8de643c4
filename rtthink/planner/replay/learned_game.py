"""A learned model as a `Dynamics`, and with its weights as a game. Its actions are moves."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct

from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.games.weighted import WeightedGame
from rtthink.models.dynamics import Step, View
from rtthink.planner.replay.experience import with_frame
from rtthink.planner.replay.networks import Networks, Weights
from rtthink.planner.replay.world_model import Forecast
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.runtime.lanes import Rows
from rtthink.worlds.action_parts import ActionParts, Part
from rtthink.worlds.live_game import LiveGame, LiveWorld, Statistics
from rtthink.worlds.world import Timestep, WorldWrapper

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces


class Observed(NamedTuple):
    """All that is known of a frame, real or imagined."""

    observation: Rows  # as `with_frame` gives it
    legal: Rows  # the world's own mask
    terminated: Rows

    @property
    def view(self) -> View:
        """What the networks read."""
        return View(self.observation, self.legal)


def step_of(forecast: Forecast, reward_unit: Array) -> Step:
    """A forecast as a frame."""
    terminated = forecast.terminated
    never = jnp.zeros_like(terminated)
    return Step(
        Observed(*forecast.view, terminated),
        forecast.reward * reward_unit,
        terminated,
        never,
        ~never,
    )


@dataclass(frozen=True)
class LearnedDynamics:
    """The model's likeliest frames. It holds no weights, so policies of one design are equal."""

    networks: Networks
    tolerance: float
    max_frames: int
    has_chance = False

    def root(self, shown: Observed, keys: Array) -> Observed:
        return shown

    def step(self, params: Weights, states: Observed, actions: Array) -> Step:
        action = self.networks.action(params, states.view, actions)
        forecast = self.networks.model.forecast(params.model, params.scales, states.view, action)
        return step_of(forecast, params.scales.reward_unit)

    def view(self, states: Observed) -> View:
        legal = jnp.asarray(self.networks.legal_moves(states.legal))
        return View(states.observation[..., :-1], legal)

    def known(self, states: Observed) -> Any:
        return states

    def foresaw(self, params: Weights, imagined: Observed, real: Observed) -> Array:
        """A real frame never equals an imagined one. It must lie near, for what a frame changes."""
        gaps = (real.observation - imagined.observation) / params.scales.change
        is_near = jnp.sqrt(jnp.mean(gaps[:, :-1] ** 2, -1)) <= self.tolerance
        exact = jnp.where(params.scales.whole, gaps == 0, True).all(-1)
        return is_near & exact & (real.legal == imagined.legal).all(-1)


@jax.tree_util.register_pytree_node_class
class LearnedGame(WeightedGame, LiveGame):
    """A learned model as a game: `reset` and `step` are imagined.

    Its world is the `live` game's, if any.

    A compiled program is given only the `dynamics` and the `weights`.
    """

    unseen = None
    name = "a learned model"

    def __init__(
        self,
        dynamics: LearnedDynamics,
        weights: Any = None,
        spaces: "Spaces | None" = None,
        live: LiveGame | None = None,
    ) -> None:
        self.dynamics = dynamics
        self.weights: Weights = weights
        self.live = live
        self.is_single = live is None or live.is_single
        self.max_frames = dynamics.max_frames
        self.shape = (dynamics.networks.features - 1,)
        self.num_actions = dynamics.networks.num_moves
        self.parts = ActionParts([Part(0, self.num_actions - 1, is_choice=True)])
        if spaces is not None:
            self.spaces = spaces
            self.name = spaces.name
            self._has_masks = bool(self.weights.scales.has_masks)

    def tree_flatten(self) -> tuple[tuple[Weights], LearnedDynamics]:
        """The weights as the pytree's leaves, and the dynamics as its static part."""
        return (self.weights,), self.dynamics

    @classmethod
    def tree_unflatten(cls, dynamics: LearnedDynamics, leaves: tuple[Weights]) -> "LearnedGame":
        """The game that a compiled program sees, which has no spaces and no world."""
        return cls(dynamics, *leaves)

    def state_like(self) -> Observed:
        networks = self.dynamics.networks
        return Observed(
            ShapeDtypeStruct((1, networks.features), np.float32),
            ShapeDtypeStruct((1, networks.codes.parts.num_actions), bool),
            ShapeDtypeStruct((1,), bool),
        )

    def state_of(self, observation: Any, frame: int, mask: Any = None) -> Observed:
        """A batch of one, from the environment's own observation. A missing mask is guessed."""
        features, legal = self.spaces.read(observation, mask)
        flat = with_frame(features[None], np.array([frame]))
        if legal is None and self._has_masks:
            legal = np.asarray(_guess_mask(self.dynamics.networks, self.weights, flat))[0]
        legal = self.spaces.parts.all_legal if legal is None else legal
        return Observed(flat, legal[None], np.zeros(1, bool))

    def as_played(self, states: Observed, moves: np.ndarray) -> np.ndarray:
        """The world's actions for those moves."""
        networks = self.dynamics.networks
        if networks.pushes is None or moves.ndim > 1:
            return moves
        inputs = states.view, moves.astype(np.int32)
        return np.asarray(
            lanes.map_lanes(partial(_action, networks, self.weights), inputs, lanes.FREE_PADDING)
        )

    def best_actions(self, states: Observed) -> np.ndarray:
        """The world's actions by the policy alone, in one call."""
        weights = self.weights
        networks = self.dynamics.networks
        return np.asarray(_best_actions(networks, weights.policy, weights.scales, states.view))

    def reset(self, key: Array) -> Observed:
        starts = jax.tree.map(jnp.asarray, self.weights.starts)
        start = lanes.take(starts, jax.random.randint(key, (), 0, len(starts.legal)))
        return Observed(start.observation, start.legal, jnp.bool_(False))

    def step(self, state: Observed, action: Array) -> tuple[Observed, Array]:
        batch = jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], (state, action))
        step = lanes.take(self.dynamics.step(self.weights, *batch), 0)
        return step.state, step.reward

    def legal(self, state: Observed) -> Array:
        return self.dynamics.view(state).legal

    def terminal(self, state: Observed) -> Array:
        return state.terminated

    def observe(self, state: Observed) -> Array:
        return self.dynamics.view(state).observation

    def redraw(self, state: Observed, key: Array) -> Observed:
        return state

    def rules(self) -> str:
        return self.name if self.live is None else self.live.rules()

    def marks(self) -> dict[str, str]:
        return {} if self.live is None else self.live.marks()

    def open_world(self, quiet: bool = False) -> LiveWorld:
        return _WorldOfMoves(self, self._require_live().open_world(quiet))

    def why_unsearchable(self) -> None:
        return None

    def model_begins_episodes(self) -> bool:
        return True

    def frames_played(self, states: Observed) -> Array:
        return jnp.int32(states.observation[:, -1])

    def with_statistics(self, statistics: Statistics) -> "LearnedGame":
        live = self._require_live().with_statistics(statistics)
        return LearnedGame(self.dynamics, self.weights, self.spaces, live)

    def _require_live(self) -> LiveGame:
        if self.live is None:
            raise InputError(
                "A policy has no environment to play in. Call its `predict` in your own loop, or "
                "give its folder to `load_agent` as the planner."
            )
        return self.live


class _WorldOfMoves(WorldWrapper, LiveWorld):
    """The real world. It shows only observations, and takes moves as well as its own actions."""

    game: LearnedGame
    real: LiveWorld

    def __init__(self, game: LearnedGame, real: LiveWorld) -> None:
        super().__init__(real)
        self.game = game

    def begin(self, keys: np.ndarray) -> Timestep:
        return self._shown(self.real.begin(keys))

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        after, rewards = self.real.step(timestep, self.as_played(timestep, actions))
        self.step_seconds = self.real.step_seconds
        return self._shown(after), rewards

    def as_played(self, timestep: Timestep, actions: np.ndarray) -> np.ndarray:
        return self.game.as_played(timestep.state, actions)

    def statistics(self) -> Statistics:
        return self.real.statistics()

    def _shown(self, timestep: Timestep) -> Timestep:
        flat = with_frame(timestep.state.observation, timestep.frame)
        state: State = Observed(flat, timestep.legal, timestep.over & ~timestep.truncated)
        return timestep._replace(
            state=state, legal=self.game.dynamics.networks.legal_moves(timestep.legal)
        )


@partial(jit, static_argnums=0)
def _action(networks: Networks, weights: Weights, inputs: tuple[View, Array]) -> Array:
    return networks.action(weights, *inputs)


@partial(jit, static_argnums=0)
def _best_actions(networks: Networks, policy: Any, scales: Any, view: View) -> Array:
    return networks.policy.act(policy, scales.standardised(view.observation), view.legal)


@partial(jit, static_argnums=0)
def _guess_mask(networks: Networks, weights: Weights, observation: Array) -> Array:
    return networks.model.guess_mask(weights.model, weights.scales, observation)
