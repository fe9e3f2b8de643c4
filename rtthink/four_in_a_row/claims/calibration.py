"""Do a network's quantiles come true? They are set against the outcomes of its own play."""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from rtthink.planner.alphazero import selfplay
from rtthink.planner.frozen import Planner
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.runtime import seeds
from rtthink.runtime.compiling import jit
from rtthink.specs.planners import PlannerSpec
from rtthink.training.running_games import new_games

_BINS = 10
_FEWEST = 30


def calibration(planner: Planner, games: int, seed: int) -> dict[str, dict[float, float]]:
    """For the mean, and for the chance of a win: the outcome less the forecast, by the forecast.

    The games are played as in training, since that is the play whose outcomes it was to learn.
    """
    settings = planner.spec.planner.model_copy(update={"steps": 2 * planner.game.max_frames})
    keys = seeds.keys(seeds.Stream.CALIBRATION, seed + np.arange(games))
    quantiles, outcomes = jax.device_get(_forecasts(planner.model, settings, planner.params, keys))
    return {
        "mean": errors_by_forecast(quantiles.mean(-1), outcomes, -1),
        "chance of a win": errors_by_forecast((quantiles > 0.5).mean(-1), outcomes > 0.5, 0),
    }


def errors_by_forecast(forecast: np.ndarray, outcome: np.ndarray, low: int) -> dict[float, float]:
    """By the middle of each tenth of the range from `low` to 1 that has enough forecasts."""
    width = (1 - low) / _BINS
    bins = np.clip((forecast - low) // width, 0, _BINS - 1)
    return {
        round(low + (index + 0.5) * width, 3): float(np.mean((outcome - forecast)[bins == index]))
        for index in range(_BINS)
        if np.sum(bins == index) >= _FEWEST
    }


@partial(jit, static_argnums=(0, 1))
def _forecasts(model: Lookahead, spec: PlannerSpec, params: Params, keys: Array) -> Any:
    starts, later = jax.vmap(jax.random.split, out_axes=1)(keys)
    games = new_games(model.game, starts, spec.opening_moves)
    steps = selfplay.play(model, spec, params, games, later)[1]
    outcomes = selfplay.value_targets(steps, jax.numpy.int32(0), 1.0)
    # Every game that the first half touches has ended by the last step.
    states, actions, outcomes = jax.tree.map(
        lambda leaf: leaf[:, : spec.steps // 2].reshape(-1, *leaf.shape[2:]),
        (steps.state, steps.action, outcomes),
    )
    seen = jax.vmap(model.game.observe)(states)
    prediction: Any = model.network.apply(params, seen, action=actions)
    return prediction.values, outcomes
