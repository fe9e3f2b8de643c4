"""What a search or a learner maximises, apart from the model that says what will happen."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from rtthink.games.protocol import Game, State
from rtthink.models.dynamics import Step


@dataclass(frozen=True)
class Goal:
    """The world's own reward, less what a planner is taught to shun. `jit` takes it as static.

    Attributes:
        discount: Of each frame's reward, against the last's.
        reward_scale: What rewards are multiplied by, to be in the unit of a network's values.
        end_cost: Paid for an end that is no truncation.
        life_cost: Paid for each life that is lost.
        margin_weight: The share of a board game's outcome that is its lead in cells, so that a
            decided game is still played well.
    """

    discount: float
    reward_scale: float = 1.0
    end_cost: float = 0.0
    life_cost: float = 0.0
    margin_weight: float = 0.0

    def reward(self, game: Game, before: State, step: Step) -> Array:
        """What a step from each state is worth to the player who moved, in the world's units."""
        reward = step.reward
        if self.margin_weight:
            held: Any = jax.vmap(game.holdings)(step.state)
            lead = held.reshape(len(reward), -1).mean(-1) * step.terminal
            reward += self.margin_weight * (jnp.where(step.same_mover, lead, -lead) - reward)
        if self.end_cost:
            reward -= self.end_cost * (step.terminal & ~step.truncated)
        if self.life_cost:
            reward -= self.life_cost * loses_a_life(game, before, step.state)
        return reward


def loses_a_life(game: Game, before: State, after: State) -> Array:
    """Whether a life was lost between each pair of states."""
    return jax.vmap(game.lives)(after) < jax.vmap(game.lives)(before)
