"""Committed actions: the world moves every frame, and a plan lands when its search ends."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from rtthink.arena.options import NO_PLAN
from rtthink.errors import RunError
from rtthink.games.faults import faults_in_play, require_sound
from rtthink.games.protocol import Game, State
from rtthink.runtime import lanes

Reflex = Callable[[State], np.ndarray]


class Worlds(NamedTuple):
    """Episodes in progress, as NumPy arrays with a row for each."""

    state: State
    legal: np.ndarray  # [B, A]
    over: np.ndarray  # [B] ended by the game's rules
    frame: np.ndarray  # [B] frames played


class Played(NamedTuple):
    """The frames of one decision. F is the most that any world was asked to play."""

    worlds: Worlds
    actions: np.ndarray  # [B, F]
    rewards: np.ndarray  # [B, F] zero after the last frame played
    frames: np.ndarray  # [B] fewer than asked if the episode ended
    reflexes: np.ndarray  # [B] frames on which the reflex acted
    overruled: np.ndarray  # [B] chance made the planned action illegal


def begin(game: Game, keys: np.ndarray) -> Worlds:
    """A new episode for each key."""
    state, legal, over = lanes.map_lanes(partial(_reset, game), keys, lanes.FREE_PADDING)
    return Worlds(state, legal, over, np.zeros(len(keys), np.int32))


def branch(game: Game, states: State, keys: np.ndarray) -> Worlds:
    """Episodes that go on from these states, with new chance and a new count of frames."""
    state, legal, over = lanes.map_lanes(partial(_redraw, game), (states, keys), lanes.FREE_PADDING)
    return Worlds(state, legal, over, np.zeros(len(keys), np.int32))


def step(game: Game, worlds: Worlds, actions: np.ndarray) -> tuple[Worlds, np.ndarray]:
    """One frame of each world, and its reward. It stops at an illegal action or a faulty game."""
    known = (actions >= 0) & (actions < game.num_actions)
    if not (allowed := known & worlds.legal[np.arange(len(actions)), known * actions]).all():
        row = allowed.argmin()
        raise RunError(
            f"An agent chose action {actions[row]} on frame {worlds.frame[row]} of {game.name}, "
            "where it is not legal. Does its network give NaN?"
        )
    inputs = worlds.state, actions
    state, legal, over, rewards, flags = lanes.map_lanes(
        partial(_step, game), inputs, lanes.FREE_PADDING
    )
    require_sound(game, flags)
    return Worlds(state, legal, over, worlds.frame + 1), rewards


def advance(
    game: Game,
    reflex: Reflex,
    worlds: Worlds,
    plan: np.ndarray,
    frames: np.ndarray,
    max_frames: int,
) -> Played:
    """Play `frames` frames of each world: the reflex acts, except that `plan` lands on the last."""
    worlds = jax.tree.map(np.array, worlds)
    count, first = len(plan), worlds.frame.copy()
    actions = np.zeros((count, frames.max()), np.int32)
    rewards = np.zeros(actions.shape, np.float32)
    reflexes, overruled = np.zeros(count, np.int32), np.zeros(count, bool)
    for offset in range(frames.max()):
        rows = np.flatnonzero((offset < frames) & ~worlds.over & (worlds.frame < max_frames))
        if not len(rows):
            break
        due = (offset == frames[rows] - 1) & (plan[rows] != NO_PLAN)
        landed = due & worlds.legal[rows, plan[rows]]
        overruled[rows] |= due & ~landed
        actions[rows, offset] = plan[rows]
        if len(unplanned := rows[~landed]):
            actions[unplanned, offset] = reflex(lanes.take(worlds.state, unplanned))
            reflexes[unplanned] += 1
        after, rewards[rows, offset] = step(game, lanes.take(worlds, rows), actions[rows, offset])
        lanes.put(worlds, rows, after)
    return Played(worlds, actions, rewards, worlds.frame - first, reflexes, overruled)


def option_outcome(played: Played, discount: float) -> tuple[np.ndarray, np.ndarray]:
    """An option's reward `sum(gamma ** k * r_k)`, and its discount: `gamma ** K`, or zero."""
    reward = played.rewards @ discount ** np.arange(played.rewards.shape[1])
    return reward, np.where(played.worlds.over, 0.0, discount**played.frames)


def _status(game: Game, states: State) -> tuple[State, Array, Array]:
    return states, jax.vmap(game.legal)(states), jax.vmap(game.terminal)(states)


@partial(jax.jit, static_argnums=0)
def _reset(game: Game, keys: Array) -> tuple[State, Array, Array]:
    return _status(game, jax.vmap(game.reset)(keys))


@partial(jax.jit, static_argnums=0)
def _redraw(game: Game, inputs: tuple[State, Array]) -> tuple[State, Array, Array]:
    return _status(game, jax.vmap(game.redraw)(*inputs))


@partial(jax.jit, static_argnums=0)
def _step(game: Game, inputs: tuple[State, Array]) -> tuple[Any, ...]:
    states, rewards = jax.vmap(game.step)(*inputs)
    return *_status(game, states), rewards, faults_in_play(game, states, rewards)
