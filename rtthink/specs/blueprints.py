"""The settings of blueprints, and of the searches that start from one."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtthink.specs.base import Chance, Count, Fraction, Moves, NonNegative, Positive, Section

Horizon = Annotated[Moves, Field(ge=1)]
Rollouts = Annotated[int, Field(ge=1, le=10**6)]


class BlueprintSpec(Section):
    """What a blueprint's values mean, and how it plays."""

    discount: Fraction = 0.99
    reward_scale: Positive = 1.0
    greedy: bool = True
    life_cost: NonNegative = 0.0


class ModelFreeSpec(Section):
    """What PPO and Q-learning share."""

    iterations: Count = 500
    weak_iteration: Count = 100
    games: Count = 256
    steps: Count = 32
    learning_rate: Positive = 1e-3
    learning_rate_half_life: Count = 200
    averaging: Chance = 0.9


class PpoSpec(ModelFreeSpec):
    """Training a blueprint by PPO."""

    gae_lambda: Fraction = 0.9
    epochs: Count = 2
    minibatches: Count = 8
    clip: Positive = 0.2
    entropy: NonNegative = 0.01

    @model_validator(mode="after")
    def _minibatches_are_filled(self) -> Self:
        if self.minibatches > self.steps:
            raise ValueError("minibatches must not exceed steps")
        return self


class QLearningSpec(ModelFreeSpec):
    """Training a blueprint by double Q-learning."""

    lookahead: Horizon = 3
    replay_iterations: Count = 8
    batch: Count = 512
    updates: Count = 32
    target_rate: Annotated[Fraction, Field(gt=0)] = 0.03
    epsilon: Fraction = 0.02
    epsilon_half_life: Count = 20
    epsilon_spread: NonNegative = 0.0
    priority: Fraction = 0.0
    importance: Fraction = 0.6
    sequence: Horizon = 1
    # Where the game has a rule-based player:
    advised_iterations: Annotated[int, Field(ge=0, le=10**9)] = 0
    advice_weight: NonNegative = 0.0
    advice_margin: NonNegative = 0.05
    advice_half_life: Count | None = None
    # Learning from its own search:
    search_from: Annotated[int, Field(ge=0, le=10**9)] = 0  # 0 is never
    search_actions: Annotated[int, Field(ge=2, le=64)] = 3
    search_frames: Horizon = 8
    search_rate: Positive = 5e-4
    search_temperature: Positive = 0.01
    search_entropy: NonNegative = 0.001

    @model_validator(mode="after")
    def _sequences_fill_the_steps(self) -> Self:
        if self.steps % self.sequence:
            raise ValueError("steps must be a multiple of sequence")
        return self


class RlSearchSpec(Section):
    """Policy fine-tuning."""

    samples: Count = 1000
    horizon: Horizon = 32
    played: Annotated[Fraction, Field(gt=0)] = 1.0
    rollouts: Rollouts = 64
    gae_lambda: Fraction = 0.95
    epochs: Count = 2
    minibatches: Count = 2
    clip: Positive = 0.2
    learning_rate: Positive = 1e-3
    entropy: NonNegative = 0.01
    temperature: Positive = 1.0
    persistence: Horizon = 1
    trials: Moves = 0
    closing: Literal["blueprint", "tuned"] = "blueprint"

    @model_validator(mode="after")
    def _minibatches_are_filled(self) -> Self:
        if self.minibatches > self.rollouts:
            raise ValueError("minibatches must not exceed rollouts")
        return self


class QSearchSpec(Section):
    """Q-value fine-tuning, and its adopt-or-keep test."""

    horizon: Horizon = 8
    rollouts: Rollouts = 128
    copies: Rollouts = 4
    tail: Moves = 0
    epsilon: Fraction = 0.3
    early_epsilon: Fraction | None = None
    updates: Count = 100
    batch: Rollouts = 128
    learning_rate: Positive = 1e-3
    target_rate: Annotated[Fraction, Field(gt=0)] = 0.2
    replay: Rollouts = 8192
    replay_share: Chance = 0.25
    trials: Rollouts = 32
    trial_tail: Moves = 0
    threshold: NonNegative = 0.0
    retry: Horizon = 1

    @property
    def starts(self) -> int:
        """The imagined states that one search needs."""
        return -(-self.rollouts // self.copies) + self.trials


class MctsSpec(Section):
    """The MCTS baseline."""

    exploration: NonNegative = 5.0
    prior_power: NonNegative = 0.1
    max_depth: Count = 100
    rescale: bool = False
    repeat: Annotated[int, Field(ge=1, le=100)] = 1
    played: Annotated[int, Field(ge=1, le=1000)] = 1


class BeliefSpec(Section):
    """Ranges of hidden hands."""

    hands: Annotated[int, Field(ge=1, le=10**6)] = 4096
    fewest_hands: Count = 16
    doubt: Annotated[Fraction, Field(gt=0)] = 0.02
    doubt_halving: Positive | None = None
    both_search: bool = False
    surcharge: NonNegative = 0.0
    surcharge_per_point: NonNegative = 0.0


class SpartaSpec(Section):
    """One-move search by rollouts."""

    rollouts: Rollouts = 10_000
    frames: Moves = 100
    threshold: NonNegative = 0.05
    range: Annotated[int, Field(ge=1, le=10**6)] = 12


class JointSearchSpec(Section):
    """Where fine-tuning for both partners differs from `q_search`."""

    horizon: Annotated[int, Field(ge=1, le=100)] = 1
    updates: Count = 200
    threshold: NonNegative = 0.035
    retry: Horizon = 1
    fall_back: bool = True
    fall_back_threshold: NonNegative | None = None
