"""How a model errs on frames that it has not learnt from."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.models.dynamics import View
from rtthink.models.learned.experience import Frames, Ring, runs_at
from rtthink.models.learned.scales import HIDDEN, Scales
from rtthink.models.learned.world_model import WorldModel
from rtthink.runtime.compiling import jit

HORIZONS = 1, 10, 30  # frames
_MOST_STARTS, _MOST_NUMBERS = 32, 2**18
_DOUBTS = 2.0  # deviations among the members, within which an error is expected
_LARGEST = 2.0  # usual changes, so that one rare event is no change in the world


class ModelErrors(NamedTuple):
    """Mean sizes of errors."""

    # After one frame: of each feature beyond the model's own doubt, and then of the reward.
    by_column: np.ndarray
    by_horizon: np.ndarray  # of all features, in their spreads; NaN if no run was so long


def errors_on_newest(
    model: WorldModel, members: Any, scales: Scales, ring: Ring, rows: int
) -> ModelErrors:
    """The errors of forecasts that begin in the ring's newest `rows`, given the real actions."""
    starts = int(np.clip(_MOST_NUMBERS // model.layout.width, 2, _MOST_STARTS))
    ages = np.linspace(1, rows - 1, starts).round().astype(np.int32)
    given = members, scales, ring.frames, np.int32(ring.written), ages
    return ModelErrors(*jax.device_get(_errors(model, *given)))


@partial(jit, static_argnums=0)
def _errors(
    model: WorldModel, members: Any, scales: Scales, frames: Frames, written: Array, ages: Array
) -> tuple[Array, Array]:
    count = model.layout.observed
    seen = scales.of_first(count)
    first = runs_at(frames, written, ages, 1).first

    def step(carry: tuple[View, Array], depth: Array) -> tuple[Any, Any]:
        view, is_going = carry
        real = jax.tree.map(lambda leaf: leaf[0], runs_at(frames, written, ages - depth, 1)[1:])
        action, reached, reward, terminated, is_played = real
        forecast = model.forecast(members, scales, view, action)
        is_going &= is_played
        goes_on = (is_going & ~terminated)[:, None]
        missed = goes_on * jnp.abs(forecast.view.observation - reached)[:, :count]
        reward_missed = is_going * jnp.abs(forecast.reward - reward / scales.reward_unit)
        unexpected = jnp.maximum(missed - _DOUBTS * forecast.doubt, 0)
        units = jnp.where(seen.grain > 0, seen.grain, seen.change)
        by_column = jnp.minimum(jnp.column_stack([unexpected / units, reward_missed]), _LARGEST)
        in_spreads = jnp.sum(missed / seen.spread) / goes_on.sum() / (seen.spread < HIDDEN).sum()
        by_column = by_column.sum(0) / jnp.maximum(is_going.sum(), 1)
        return (forecast.view, is_going), (by_column, in_spreads)

    _, (by_column, by_depth) = jax.lax.scan(step, (first, ages > 0), jnp.arange(max(HORIZONS)))
    return by_column[0], by_depth[np.array(HORIZONS) - 1]
