"""Committed actions: the world moves every frame, and a plan lands when its search ends."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from rtthink.arena.options import NO_PLAN
from rtthink.games.protocol import State
from rtthink.runtime import lanes
from rtthink.worlds.world import Timestep, World

Reflex = Callable[[State], np.ndarray]


class Played(NamedTuple):
    """The frames of one decision. F is the most that any episode was asked to play."""

    timestep: Timestep
    actions: np.ndarray  # [B, F], or [B, F, parts]
    rewards: np.ndarray  # [B, F] zero after the last frame played
    frames: np.ndarray  # [B] fewer than asked if the episode ended
    reflexes: np.ndarray  # [B] frames on which the reflex acted
    overruled: np.ndarray  # [B] chance made the planned action illegal


def land(
    plan: np.ndarray, states: State, legal: np.ndarray, reflex: Reflex
) -> tuple[np.ndarray, np.ndarray]:
    """Each action: the plan where there is one that is legal, or else the reflex's; and which."""
    if plan.ndim > 1:  # a row of parts, which is always made for this very frame
        return plan, np.ones(len(plan), bool)
    landed = (plan != NO_PLAN) & legal[np.arange(len(plan)), plan]
    if landed.all():
        return plan, landed
    if not landed.any():
        return reflex(states), landed
    actions = plan.copy()
    actions[~landed] = reflex(lanes.take(states, ~landed))
    return actions, landed


def advance(
    world: World,
    reflex: Reflex,
    timestep: Timestep,
    plan: np.ndarray,
    frames: np.ndarray,
    max_frames: int,
) -> Played:
    """Play `frames` frames of each episode. The reflex acts, but `plan` lands on the last."""
    count = len(plan)
    first = timestep.frame
    longest = frames.max()
    actions = world.blank_actions(count, longest)
    rewards = np.zeros((count, longest))
    reflexes = np.zeros(count, np.int32)
    overruled = np.zeros(count, bool)
    for offset in range(longest):
        rows = np.flatnonzero((offset < frames) & ~timestep.over & (timestep.frame < max_frames))
        if not len(rows):
            break
        now = timestep if len(rows) == count else lanes.take(timestep, rows)
        due = plan[rows]
        if due.ndim == 1:
            due = np.where(offset == frames[rows] - 1, due, NO_PLAN)
        chosen, landed = land(due, now.state, now.legal, reflex)
        if not landed.all():
            reflexes[rows] += ~landed
            overruled[rows] |= ~landed & (due != NO_PLAN)
        actions[rows, offset] = world.as_played(now, chosen)
        after, rewards[rows, offset] = world.step(now, actions[rows, offset])
        if len(rows) == count:
            timestep = after
        else:
            timestep = jax.tree.map(np.array, timestep)
            lanes.put(timestep, rows, after)
    return Played(timestep, actions, rewards, timestep.frame - first, reflexes, overruled)


def option_outcome(played: Played, discount: float) -> tuple[np.ndarray, np.ndarray]:
    """An option's reward `sum(gamma ** k * r_k)`, and its discount: `gamma ** K` if it lives."""
    reward = played.rewards @ discount ** np.arange(played.rewards.shape[1])
    died = played.timestep.over & ~played.timestep.truncated
    return reward, np.where(died, 0.0, discount**played.frames)
