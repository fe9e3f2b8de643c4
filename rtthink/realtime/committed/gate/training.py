"""Training a gate by PPO over whole options, on a frozen planner."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from rtthink.learning.ppo import Samples
from rtthink.learning.returns import advantages
from rtthink.planner.frozen import Planner
from rtthink.planner.gate_training import PpoGateLearner
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.realtime.committed.gate.rollouts import (
    Choices,
    first_games,
    roll_out,
)
from rtthink.runtime.memory import require_memory, size_of
from rtthink.training.learner import Groups


class OptionsLearner(PpoGateLearner[Gate]):
    """Trains a committed gate by PPO. Each iteration is one rollout and one update."""

    sections = ("world", "search", "pacing", "gate")

    def __init__(self, planner: Planner) -> None:
        gate = Gate.untrained(planner, planner.spec)
        settings = planner.spec.gate
        super().__init__(gate, gate.network.apply)
        planner.require_room(gate.options[-1].simulations)
        each = 4 * size_of(gate.input_shapes()) + 8 * settings.epochs + 16 * sum(settings.widths)
        remedy = "Lower gate.games or gate.decisions."
        require_memory(each * settings.games * settings.decisions, "A rollout", remedy, "host")

    def first_games(self, are_played: bool) -> Any:
        return first_games(self.gate.planner, np.random.default_rng(self.key), are_played)

    def iterate(self, state: Groups, iteration: int) -> tuple[Groups, Mapping[str, Any]]:
        params, _, games, _ = state["training"]
        draw = np.random.default_rng([*self.key, iteration + 1])
        gate = replace(self.gate, params=jax.device_put(params))
        games, choices, last_value = roll_out(gate, self.settings, games, draw)
        state, figures = self.learn(state, (choices, last_value), choices.option, iteration, games)
        return state, figures | choices.figures()

    def samples(self, rollout: tuple[Choices, Array]) -> Samples:
        (inputs, option, log_probability, value, reward, discount, *_), last_value = rollout
        following = jnp.concatenate([value[1:], last_value[None]])
        advantage = advantages(reward, discount, value, following, self.settings.gae_lambda)
        samples = Samples(inputs, option, log_probability, advantage, advantage + value)
        flat: Samples = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), samples)
        return flat
