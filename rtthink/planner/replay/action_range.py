"""Finding the range of a real-valued action that has no bounds, or none that mean anything."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Frames
from rtthink.models.learned.scales import Scales
from rtthink.planner.replay.networks import Networks
from rtthink.planner.replay.state import ReplayTraining, newest_frames
from rtthink.runtime.compiling import jit
from rtthink.worlds.action_parts import AS_IF_NO_BOUND, ActionParts, Part

_EDGE = 0.1  # of the range, on each side
_PRESSING = 0.1  # the share of actions that lie there
_LEAST_EFFECT = 0.3  # of the edge, for its size, against that of the whole range
_GROWTH = 2.0  # ranges, that are added on that side
_STATES = 16
_UPDATES_TO_LEARN_IT = 512  # before the model can speak of a new range


def first_ends(useful: ActionParts) -> np.ndarray:
    """The range that each part begins with, [parts, 2]."""
    return np.array([part.finite_bounds for part in useful.parts], np.float32)


def parts_within(parts: ActionParts, ends: np.ndarray) -> ActionParts:
    """The parts with those ranges, in which random actions are drawn."""
    pairs = zip(parts.parts, ends.tolist(), strict=True)
    return ActionParts(
        [part if part.is_choice else Part(low, high, False) for part, (low, high) in pairs]
    )


class RangeFinder:
    """Widens the ranges as a run goes on, up to the bounds of the `useful` parts."""

    def __init__(self, useful: ActionParts) -> None:
        self._useful = useful
        self._changed_at = 0  # the update

    def ends(
        self, networks: Networks, training: ReplayTraining, rows: int, is_taught: bool
    ) -> np.ndarray:
        """The ranges after a round, which wrote that many rows. They hold a teacher's actions."""
        scales = training.average.scales
        ends: np.ndarray = scales.action_ends
        widest = _within_bounds(self._useful, ends, np.array([[-np.inf, np.inf]]))
        is_due = training.updates >= self._changed_at + _UPDATES_TO_LEARN_IT
        if not (is_taught or is_due) or (widest == ends).all():
            return ends
        frames = newest_frames(training.ring, rows)
        if is_taught:
            actions = frames.action[frames.played]
            held = np.minimum(ends[:, 0], actions.min(0)), np.maximum(ends[:, 1], actions.max(0))
            return _within_bounds(self._useful, ends, np.stack(held, -1))
        wider = _widened(networks, self._useful, training.model.params["members"], scales, frames)
        if (wider != ends).any():
            self._changed_at = training.updates
        return wider


def _widened(
    networks: Networks, useful: ActionParts, members: Any, scales: Scales, frames: Frames
) -> np.ndarray:
    """A side moves out if the policy presses on it, and the model says that it still has effect.

    So a world that clips its actions stops the growth.
    """
    ends = scales.action_ends
    own = frames.played & ~frames.explored
    if not own.any():
        return np.asarray(ends)
    span = np.diff(ends.astype(float))
    gaps = np.abs(frames.action[own, :, None] - ends.astype(float))
    wider = _within_bounds(useful, ends, ends + _GROWTH * span * [-1, 1])
    presses = ((gaps <= _EDGE * span).mean(0) >= _PRESSING) & (wider != ends)
    rows = np.resize(np.random.default_rng(0).permutation(np.flatnonzero(own)), _STATES)
    view = View(frames.observation[rows].astype(np.float32), frames.legal[rows])
    for part in np.flatnonzero(presses.any(-1) & ~useful.is_choice):
        actions = np.tile(frames.action[rows], (round(1 / _EDGE) + 1, 1, 1))
        actions[:, :, part] = np.linspace(ends[part, 0], ends[part, 1], len(actions))[:, None]
        effects = np.asarray(_effects(networks, members, scales, view, actions))
        presses[part] &= effects[[0, -1]] > _LEAST_EFFECT * effects.mean()
    return np.where(presses & ~useful.is_choice[:, None], wider, ends)


def _within_bounds(useful: ActionParts, ends: np.ndarray, wider: np.ndarray) -> np.ndarray:
    low = np.minimum(np.maximum(useful.low, -AS_IF_NO_BOUND), ends[:, 0])
    high = np.maximum(np.minimum(useful.high, AS_IF_NO_BOUND), ends[:, 1])
    return np.clip(wider, low[:, None], high[:, None]).astype(np.float32)


@partial(jit, static_argnums=0)
def _effects(networks: Networks, members: Any, scales: Scales, view: View, actions: Array) -> Array:
    """How far the forecasts move from each row of actions to the next."""

    def outcome(action: Array) -> Array:
        forecast = networks.model.forecast(members, scales, view, action)
        seen = (forecast.view.observation / scales.change)[:, : networks.layout.observed]
        return jnp.column_stack([seen, forecast.reward])

    return jnp.abs(jnp.diff(jax.lax.map(outcome, actions), axis=0)).sum((1, 2))
