"""A learned model with its weights, as a game. Its actions are a search's moves."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct

from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.games.weighted import WeightedGame
from rtthink.models.dynamics import Step, View
from rtthink.models.learned.dynamics import LearnedDynamics, Observed
from rtthink.planner.replay.networks import Networks, Weights
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.worlds.action_parts import ActionParts, Part
from rtthink.worlds.environment import LiveGame, LiveWorld, Statistics
from rtthink.worlds.world import Timestep, WorldWrapper

if TYPE_CHECKING:
    from rtthink.worlds.gymnasium.spaces import Spaces

Last = tuple[Observed, np.ndarray] | tuple[()]


@dataclass(frozen=True)
class DynamicsOfMoves(LearnedDynamics):
    """The learned model, stepped by a search's moves: numbered pushes from the policy's action."""

    networks: Networks
    max_frames: int

    def step(self, params: Any, states: Observed, actions: Array) -> Step:
        return super().step(params, states, self.networks.action(params, states.view, actions))

    def view(self, states: Observed) -> View:
        legal = jnp.asarray(self.networks.legal_moves(states.legal))
        return super().view(states)._replace(legal=legal)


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
        dynamics: DynamicsOfMoves,
        weights: Any = None,
        spaces: "Spaces | None" = None,
        live: LiveGame | None = None,
    ) -> None:
        self.dynamics = dynamics
        self.weights: Weights = weights
        self.live = live
        self.is_single = live is None or live.is_single
        self.max_frames = dynamics.max_frames
        self.shape = (dynamics.networks.layout.width - 1,)
        self.num_actions = dynamics.networks.num_moves
        self.parts = ActionParts([Part(0, self.num_actions - 1, is_choice=True)])
        if spaces is not None:
            self.spaces = spaces
            self.name = spaces.name
            self._has_masks = bool(self.weights.scales.has_masks)
            self._origin = np.array(self.weights.scales.origin)[: dynamics.model.layout.observed]

    def tree_flatten(self) -> tuple[tuple[Weights], DynamicsOfMoves]:
        """The weights as the pytree's leaves, and the dynamics as its static part."""
        return (self.weights,), self.dynamics

    @classmethod
    def tree_unflatten(cls, dynamics: DynamicsOfMoves, leaves: tuple[Weights]) -> "LearnedGame":
        """The game that a compiled program sees, which has no spaces and no world."""
        return cls(dynamics, *leaves)

    def state_like(self) -> Observed:
        networks = self.dynamics.networks
        return Observed(
            ShapeDtypeStruct((1, networks.layout.width), np.float32),
            ShapeDtypeStruct((1, networks.codes.parts.num_actions), bool),
            ShapeDtypeStruct((1,), bool),
        )

    def state_of(self, observation: Any, frame: int, mask: Any = None, last: Last = ()) -> Observed:
        """A batch of one, from the environment's own observation. A missing mask is guessed.

        A planner with a memory needs the `last` state and action, but for an episode's first.
        """
        features, legal = self.spaces.read(observation, mask)
        flat = self.rows_of(features[None], np.array([frame]), last)
        if legal is None and self._has_masks:
            legal = np.asarray(_guess_mask(self.dynamics.networks, self.weights, flat))[0]
        legal = self.spaces.parts.all_legal if legal is None else legal
        return Observed(flat, legal[None], np.zeros(1, bool))

    def rows_of(self, features: np.ndarray, frame: np.ndarray, last: Last) -> np.ndarray:
        """What the networks read, from a batch of the world's features."""
        features = (features.reshape(len(frame), -1) - self._origin).astype(np.float32)
        before = (last[0].observation, last[1]) if last else ()
        return np.asarray(self.dynamics.model.layout.rows(features, frame, *before))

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
        return self._shown(self.real.begin(keys), ())

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        actions = self.as_played(timestep, actions)
        after, rewards = self.real.step(timestep, actions)
        self.step_seconds = self.real.step_seconds
        return self._shown(after, (timestep.state, actions)), rewards

    def as_played(self, timestep: Timestep, actions: np.ndarray) -> np.ndarray:
        return self.game.as_played(timestep.state, actions)

    def statistics(self) -> Statistics:
        return self.real.statistics()

    def _shown(self, timestep: Timestep, last: Last) -> Timestep:
        flat = self.game.rows_of(timestep.state.observation, timestep.frame, last)
        state: State = Observed(flat, timestep.legal, timestep.over & ~timestep.truncated)
        return timestep._replace(
            state=state, legal=self.game.dynamics.networks.legal_moves(timestep.legal)
        )


@partial(jit, static_argnums=0)
def _action(networks: Networks, weights: Weights, inputs: tuple[View, Array]) -> Array:
    return networks.action(weights, *inputs)


@partial(jit, static_argnums=0)
def _best_actions(networks: Networks, policy: Any, scales: Any, view: View) -> Array:
    return networks.policy.act(policy, scales, view)


@partial(jit, static_argnums=0)
def _guess_mask(networks: Networks, weights: Weights, observation: Array) -> Array:
    return networks.model.guess_mask(weights.model, weights.scales, observation)
