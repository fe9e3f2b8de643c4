"""The learned model as a `Dynamics`, stepped by the world's own actions."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from rtthink.models.dynamics import Step, View
from rtthink.models.learned.scales import Scales
from rtthink.models.learned.world_model import Forecast, WorldModel
from rtthink.runtime.lanes import Rows


class ModelWeights(Protocol):
    """The part of a planner's weights that its learned model reads."""

    @property
    def scales(self) -> Scales:
        """The sizes of the world's observations and rewards."""

    @property
    def model(self) -> Any:
        """The weights of the `WorldModel`."""


class Observed(NamedTuple):
    """All that is known of a frame, real or imagined."""

    observation: Rows  # as a `Layout` has it
    legal: Rows  # the world's own mask
    terminated: Rows

    @property
    def view(self) -> View:
        """What the networks read."""
        return View(self.observation, self.legal)


def step_of(forecast: Forecast, scales: Scales) -> Step:
    """A forecast as a step of a `Dynamics`, whose reward is in the world's own units."""
    terminated = forecast.terminated
    never = jnp.zeros_like(terminated)
    state = Observed(*forecast.view, terminated)
    reward = forecast.reward * scales.reward_unit + scales.reward_origin
    return Step(state, reward, terminated, never, ~never)


@dataclass(frozen=True)
class LearnedDynamics:
    """The model's likeliest frames. It holds no weights, so models of one design are equal."""

    model: WorldModel
    tolerance: float
    has_chance = False

    def root(self, shown: Observed, keys: Array) -> Observed:
        return shown

    def step(self, params: ModelWeights, states: Observed, actions: Array) -> Step:
        forecast = self.model.forecast(params.model["members"], params.scales, states.view, actions)
        return step_of(forecast, params.scales)

    def view(self, states: Observed) -> View:
        return View(states.observation[..., :-1], states.legal)

    def known(self, states: Observed) -> Any:
        return states

    def foresaw(self, params: ModelWeights, imagined: Observed, real: Observed) -> Array:
        """A real frame never equals an imagined one. It must lie near, for what a frame changes."""
        count = self.model.layout.observed
        seen = params.scales.of_first(count)
        gaps = jnp.abs(real.observation - imagined.observation)[:, :count]
        is_near = jnp.sqrt(jnp.mean((gaps / seen.change) ** 2, -1)) <= self.tolerance
        exact = jnp.where(seen.grain > 0, gaps < seen.grain / 2, True).all(-1)
        return is_near & exact & (real.legal == imagined.legal).all(-1)
