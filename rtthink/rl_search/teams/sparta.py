"""SPARTA (Lerer et al., 2020): try each action, and let the blueprint play the game out."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from rtthink.games.protocol import State
from rtthink.rl_search.blueprints import playouts
from rtthink.rl_search.blueprints.model import BlueprintModel, Params
from rtthink.runtime import lanes
from rtthink.runtime.compiling import jit
from rtthink.specs.blueprint_searches import SpartaSpec

_ROUND = 64  # deals between prunings; every action is tried on the same ones
_STANDARD_ERRORS = 2


def best_action(
    model: BlueprintModel,
    spec: SpartaSpec,
    blueprint: Params,
    deal: Callable[[int], State],
    legal: np.ndarray,
    usual: int,
    costs: np.ndarray | float = 0.0,
) -> tuple[int, int]:
    """`usual`, unless another nets more than the threshold over it; and the frames imagined."""
    costs = np.broadcast_to(costs, legal.shape)
    actions = np.array([usual, *(action for action in np.flatnonzero(legal) if action != usual)])
    returns = np.zeros((len(actions), 0))
    rollouts = 0
    samples = 0
    play = partial(_play_out, model, spec.frames, blueprint)
    while len(actions) > 1 and rollouts < spec.rollouts:
        states = lanes.take(jax.device_get(deal(_ROUND)), np.tile(np.arange(_ROUND), len(actions)))
        worth, frames = lanes.map_lanes(play, (states, np.repeat(actions, _ROUND).astype(np.int32)))
        rollouts = rollouts + len(worth)
        samples = samples + int(frames.sum())
        worth = worth.reshape(len(actions), -1) / model.goal.reward_scale - costs[actions, None]
        returns = np.hstack([returns, worth])
        kept = contenders(returns, spec.threshold)
        actions = actions[kept]
        returns = returns[kept]
        if len(actions) == 2 and _at_most(returns[:1] - returns[1])[0] < -spec.threshold:
            break
    gains = (returns - returns[0]).mean(-1) if rollouts else np.zeros(1)
    return int(actions[gains.argmax()]) if gains.max() > spec.threshold else usual, samples


def contenders(returns: np.ndarray, threshold: float) -> np.ndarray:
    """Rows that may still be the best, and beat the first by the threshold; and the first."""
    best = returns[returns.mean(-1).argmax()]
    kept: np.ndarray = (_at_most(returns - best) >= 0) & (
        _at_most(returns - returns[0]) > threshold
    )
    kept[0] = True
    return kept


def _at_most(differences: np.ndarray) -> np.ndarray:
    error = differences.std(-1, ddof=1) / np.sqrt(differences.shape[-1])
    bound: np.ndarray = differences.mean(-1) + _STANDARD_ERRORS * error
    return bound


@partial(jit, static_argnums=1)
def _play_out(
    model: BlueprintModel, frames: int, blueprint: Params, inputs: tuple[State, Array]
) -> tuple[Array, Array]:
    states, action = inputs
    playout = playouts.advance(model, playouts.begin(states), action)
    playout = playouts.follow(model, blueprint, playout, frames)
    return playouts.worth(model, blueprint, playout), playout.frames
