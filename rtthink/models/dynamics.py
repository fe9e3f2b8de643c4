"""The one interface through which a search sees a model."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.games.trial import has_chance
from rtthink.games.weighted import has_weights
from rtthink.runtime.lanes import Rows, equal_rows

_STATES_LIKE = WeakKeyDictionary[Game, State]()


class View(NamedTuple):
    """What the mover sees."""

    observation: Rows  # [..., features] or [..., rows, columns, planes]
    legal: Rows  # [..., A]


class Step(NamedTuple):
    """One frame from each state. Fields are [B]."""

    state: State
    reward: Array  # of the player who moved, in the world's own units
    terminal: Array  # a search goes no further
    truncated: Array  # but the episode did not die there, so the state keeps its value
    same_mover: Array


class Dynamics(Protocol):
    """Pure functions of a batch. It is hashable and holds no weights, so `jit` takes it as static.

    `params` are the planner's weights, which a game's own rules have no use for.
    """

    @property
    def has_chance(self) -> bool:
        """Whether one action can have several outcomes."""

    def root(self, shown: State, keys: Array) -> State:
        """States to imagine from: what the world shows, with chance of their own."""

    def step(self, params: Any, states: State, actions: Array) -> Step:
        """One imagined frame."""

    def view(self, states: State) -> View:
        """What a network is given."""

    def known(self, states: State) -> Any:
        """Arrays that are equal where two states look alike to the mover."""

    def foresaw(self, params: Any, imagined: State, real: State) -> Array:
        """Whether what was planned from each imagined state still holds in the real one."""


@dataclass(frozen=True)
class GameDynamics:
    """A `Game` as a model: its own rules, or the copies of an environment that stand behind it.

    With `veils`, a search stops where the game veils what chance has just done.
    """

    game: Game
    veils: bool = False

    @property
    def has_chance(self) -> bool:
        return has_chance(self.game)

    def root(self, shown: State, keys: Array) -> State:
        return jax.vmap(self.game.redraw)(shown, keys)

    def step(self, params: Any, states: State, actions: Array) -> Step:
        after, reward = jax.vmap(self.game.imagine)(states, actions)
        if not self.veils:
            return _step(self.game, states, after, reward)
        after, veiled = jax.vmap(self.game.veil)(after)
        step = _step(self.game, states, after, reward)
        truncated = step.truncated | veiled & ~step.terminal
        return step._replace(terminal=step.terminal | veiled, truncated=truncated)

    def view(self, states: State) -> View:
        return View(jax.vmap(self.game.observe)(states), jax.vmap(self.game.legal)(states))

    def known(self, states: State) -> Any:
        return jax.vmap(self.game.known)(states)

    def foresaw(self, params: Any, imagined: State, real: State) -> Array:
        return equal_rows(self.known(imagined), self.known(real))


def state_like(game: Any) -> State:
    """The shapes and types of a batch of one of the game's states."""
    if has_weights(game):
        return game.state_like()
    if game not in _STATES_LIKE:
        _STATES_LIKE[game] = jax.eval_shape(jax.vmap(game.reset), np.zeros((1, 2), np.uint32))
    return _STATES_LIKE[game]


def real_step(game: Game, states: State, actions: Array) -> Step:
    """A frame by the game's own chance, for the learners that play it inside a compiled program."""
    return _step(game, states, *jax.vmap(game.step)(states, actions))


def _step(game: Game, before: State, after: State, reward: Array) -> Step:
    terminal = jax.vmap(game.terminal)(after)
    same_mover = jax.vmap(game.player)(after) == jax.vmap(game.player)(before)
    truncated = jnp.logical_and(terminal, jax.vmap(game.truncated)(after))
    return Step(after, reward, terminal, truncated, same_mover)
