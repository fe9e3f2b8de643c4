"""Finding the range of a real-valued action that has no bounds, or none that mean anything."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Frames
from rtthink.planner.replay.networks import Networks, Weights
from rtthink.planner.replay.state import ReplayTraining, newest_frames
from rtthink.runtime.compiling import jit
from rtthink.worlds.action_parts import AS_IF_NO_BOUND, ActionParts, Part

_EDGE = 0.1  # of the range, on each side
_PRESSING = 0.1  # the share of actions that lie there
_LEAST_EFFECT = 0.3  # of the edge, for its size, against that of the whole range
_GROWTH = 2.0  # ranges, that are added on that side
_STATES = 16
_NEAR = 0.03  # of the range, from an end
_UPDATES_TO_LEARN_IT = 768  # before the networks can speak of a new range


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
        self._proposed = useful.first_ends  # by the last round

    def ends(
        self, networks: Networks, training: ReplayTraining, rows: int, is_taught: bool
    ) -> np.ndarray:
        """The ranges after a round, which wrote that many rows. They hold a teacher's actions."""
        ends: np.ndarray = training.average.scales.action_ends
        widest = _within_bounds(self._useful, ends, np.array([[-np.inf, np.inf]]))
        is_due = training.updates >= self._changed_at + _UPDATES_TO_LEARN_IT
        if not (is_taught or is_due) or (widest == ends).all():
            return ends
        frames = newest_frames(training.ring, rows)
        if is_taught:
            actions = frames.action[frames.played]
            held = np.minimum(ends[:, 0], actions.min(0)), np.maximum(ends[:, 1], actions.max(0))
            return _within_bounds(self._useful, ends, np.stack(held, -1))
        latest = training.average._replace(
            policy=training.policy.params, model=training.model.params
        )
        wider = _widened(networks, self._useful, latest, frames)
        # A policy that is still getting used to a new range presses for a round, and comes back.
        agreed = np.where(wider == self._proposed, wider, ends)
        self._proposed = wider
        if (agreed != ends).any():
            self._changed_at = training.updates
        return agreed


def _widened(
    networks: Networks, useful: ActionParts, weights: Weights, frames: Frames
) -> np.ndarray:
    """A side moves out if the policy presses on it, the critics still rise toward it, and the model
    says that it has effect. So a world that clips its actions stops the growth.
    """
    ends = weights.scales.action_ends
    own = np.flatnonzero(frames.played & ~frames.explored)
    span = np.diff(ends.astype(float))
    wider = _within_bounds(useful, ends, ends + _GROWTH * span * [-1, 1])
    is_near = np.abs(frames.action[own, :, None] - ends.astype(float)) <= _EDGE * span
    moves = (is_near.sum(0) > _PRESSING * len(own)) & (wider != ends) & ~useful.is_choice[:, None]
    for part, side in np.argwhere(moves):
        rows = np.resize(own[is_near[:, part, side]], _STATES)
        view = View(frames.observation[rows], frames.legal[rows])
        inward = np.array([0, _NEAR, _EDGE, 1])
        actions = np.tile(frames.action[rows], (len(inward), 1, 1))
        end, other = ends[part, side], ends[part, 1 - side]
        actions[:, :, part] = (end + inward * (other - end))[:, None]
        values, effects = jax.device_get(_against_the_first(networks, weights, view, actions))
        moves[part, side] = values[1] < 0 and effects[2] > _LEAST_EFFECT * _EDGE * effects[3]
    return np.where(moves, wider, ends)


def _within_bounds(useful: ActionParts, ends: np.ndarray, wider: np.ndarray) -> np.ndarray:
    low = np.minimum(np.maximum(useful.low, -AS_IF_NO_BOUND), ends[:, 0])
    high = np.maximum(np.minimum(useful.high, AS_IF_NO_BOUND), ends[:, 1])
    return np.clip(wider, low[:, None], high[:, None]).astype(np.float32)


@partial(jit, static_argnums=0)
def _against_the_first(
    networks: Networks, weights: Weights, view: View, actions: Array
) -> tuple[Array, Array]:
    """How the Q-values of each row of actions differ from the first's, and its forecasts."""

    def outcome(action: Array) -> tuple[Array, Array]:
        step = networks.imagine(weights, view, action)
        seen = step.forecast.view.observation / weights.scales.change
        seen = seen[:, : networks.layout.observed]
        return step.q_value, jnp.column_stack([seen, step.forecast.reward])

    values, forecasts = jax.lax.map(outcome, actions)
    return (values - values[0]).sum(1), jnp.abs(forecasts - forecasts[0]).sum((1, 2))
