"""A world in which an action takes effect some frames after the observation that it answers.

So an agent knows the world as it was that many frames ago, and the actions that it has sent since.
The first actions of an episode all answer its first observation.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.games.weighted import jit_on_game
from rtthink.runtime import lanes, seeds
from rtthink.worlds.environment import environment_of
from rtthink.worlds.world import Timestep, World, WorldWrapper

TREE_FRAMES = 64  # for which a tree that is kept may go on growing from a frame that was shown


class InFlight(NamedTuple):
    """Oldest first. Each array has a row for each episode."""

    frames: tuple[Timestep, ...]  # from the one that the agent has seen to the present
    held: tuple[Any, ...]  # what keeps those, and `TREE_FRAMES` before, fit to search
    actions: tuple[np.ndarray, ...]  # between them


class LaggedWorld(WorldWrapper):
    """A world whose actions land late.

    It shows the state that the model `foresees` after them, or else the old one.
    """

    def __init__(self, real: World, lag: int, foresees: bool) -> None:
        super().__init__(real)
        self._lag = lag
        self._foresees = foresees

    def begin(self, keys: np.ndarray) -> Timestep:
        first, held = self._kept(self.real.begin(keys))
        none = self.real.blank_actions(len(keys))
        count = self._lag + 1
        holds = (held,) * (count + TREE_FRAMES)
        return self._shown(InFlight((first,) * count, holds, (none,) * self._lag))

    def step(self, timestep: Timestep, actions: np.ndarray) -> tuple[Timestep, np.ndarray]:
        frames, holds, sent = timestep.in_flight
        actions = self.as_played(timestep, actions)
        legal = frames[-1].legal
        # One that arrives where it is barred gives way to the first that is not.
        if actions.ndim == 1:
            actions = np.where(legal[np.arange(len(actions)), actions], actions, legal.argmax(-1))
        after, rewards = self.real.step(frames[-1], actions)
        after, held = self._kept(after)
        sent = (*sent[1:], actions.astype(sent[0].dtype))
        return self._shown(InFlight((*frames[1:], after), (*holds[1:], held), sent)), rewards

    def picture(self, timestep: Timestep) -> np.ndarray | None:
        return self.real.picture(timestep.in_flight.frames[-1])

    def _kept(self, timestep: Timestep) -> tuple[Timestep, Any]:
        """An environment may write its next observation over the last."""
        environment = environment_of(self.game)
        is_copied = timestep.slot is not None and not environment.why_unsearchable()
        held = environment.hold(timestep.state) if is_copied else None
        return timestep._replace(observation=deepcopy(timestep.observation)), held

    def _shown(self, in_flight: InFlight) -> Timestep:
        seen = in_flight.frames[0]
        now = in_flight.frames[-1]
        state = seen.state
        legal = seen.legal
        if self._foresees:
            state, legal = foresee(self.game, state, in_flight.actions, now.frame)
        return now._replace(
            state=state, legal=legal, observation=seen.observation, in_flight=in_flight
        )


def with_lag(world: World, lag: int, foresees: bool = True) -> World:
    """The world itself, if there is no lag."""
    return LaggedWorld(world, lag, foresees) if lag else world


def foresee(
    game: Game, states: State, actions: Sequence[np.ndarray], frame: np.ndarray
) -> tuple[State, np.ndarray]:
    """Where the actions lead by the model, and what is legal there.

    Early in an episode, only the last `frame` of them were sent.
    """
    keys = seeds.keys(seeds.Stream.FORESIGHT, frame)
    inputs = states, np.stack(actions, 1), frame, keys
    found: Any = lanes.map_lanes(partial(_foresee, game), inputs, lanes.FREE_PADDING)
    return found[0], found[1]


@jit_on_game
def _foresee(game: Game, inputs: tuple[State, Array, Array, Array]) -> tuple[State, Array]:
    states, actions, frame, keys = inputs
    lag = actions.shape[1]

    def onward(index: Array, states: State) -> State:
        after = jax.vmap(game.step)(states, actions[:, index])[0]
        # The world has not ended, or nobody would ask. So a model that says it has is wrong.
        return lanes.where((lag - index <= frame) & ~jax.vmap(game.terminal)(after), after, states)

    first = jax.tree.map(jnp.asarray, jax.vmap(game.redraw)(states, keys))
    states = jax.lax.fori_loop(0, lag, onward, first)
    return states, jax.vmap(game.legal)(states)
