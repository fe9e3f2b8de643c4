"""The settings of blueprints and their training."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtthink.specs.base import Chance, Count, Fraction, Horizon, NonNegative, Positive, Section


class BlueprintSpec(Section):
    """What a blueprint's values mean, and how it plays."""

    discount: Fraction = 0.99
    """Of each frame's reward."""
    reward_scale: Positive = 1.0
    """Multiplies rewards, so that values are of about unit size."""
    greedy: bool = True
    """Whether a PPO blueprint plays its likeliest action, or samples."""
    life_cost: NonNegative = 0.0
    """What losing a life costs it and its searches, in the game's own reward. No score counts
    it."""


class ModelFreeSpec(Section):
    """What PPO and Q-learning share."""

    iterations: Count = 500
    """The length of a run."""
    weak_iteration: Count = 100
    """The iteration at which the weak copy is kept."""
    games: Count = 256
    """The games that are played at once."""
    steps: Count = 32
    """The moves in each game, in an iteration."""
    learning_rate: Positive = 1e-3
    """At the start."""
    learning_rate_half_life: Count = 200
    """The iteration by which the rate has halved."""
    averaging: Chance = 0.9
    """How much of the running average of the weights each iteration keeps."""


class PpoSpec(ModelFreeSpec):
    """Training a blueprint by PPO."""

    gae_lambda: Fraction = 0.9
    """The λ of the advantages."""
    epochs: Count = 2
    """The passes over an iteration's moves."""
    minibatches: Count = 8
    """The updates in a pass."""
    clip: Positive = 0.2
    """The limit on a change of probability."""
    entropy: NonNegative = 0.01
    """The weight of the bonus for entropy."""

    @model_validator(mode="after")
    def _minibatches_are_filled(self) -> Self:
        if self.minibatches > self.steps:
            raise ValueError("minibatches must not exceed steps")
        return self


class QLearningSpec(ModelFreeSpec):
    """Training a blueprint by double Q-learning."""

    lookahead: Horizon = 3
    """The frames of real reward in a return."""
    replay_iterations: Count = 8
    """The iterations that the replay holds."""
    batch: Count = 512
    """The samples in an update."""
    updates: Count = 32
    """The updates in an iteration."""
    target_rate: Annotated[Fraction, Field(gt=0)] = 0.03
    """How far each update moves the target network."""
    epsilon: Fraction = 0.02
    """The chance of a random move, which falls from 1 to this."""
    epsilon_half_life: Count = 20
    """The iterations in which its excess halves."""
    epsilon_spread: NonNegative = 0.0
    """The games' final rates run from `epsilon` down to `epsilon` to the power of one plus this."""
    priority: Fraction = 0.0
    """A step is replayed in proportion to its error to this power; 0 is uniform."""
    importance: Fraction = 0.6
    """How much of that bias is undone."""
    sequence: Horizon = 1
    """The frames running that are replayed together, which is how far back an LSTM learns."""
    advised_iterations: Annotated[int, Field(ge=0, le=10**9)] = 0
    """How long the game's rule-based player plays, if it has one."""
    advice_weight: NonNegative = 0.0
    """The weight of the loss that keeps that player's move ahead."""
    advice_margin: NonNegative = 0.05
    """How far ahead."""
    search_from: Annotated[int, Field(ge=0, le=10**9)] = 0
    """The iteration from which it learns from its own search; 0 is never."""
    search_actions: Annotated[int, Field(ge=2, le=64)] = 3
    """The actions that it then tries in each state."""
    search_frames: Horizon = 8
    """How far it plays each of them out."""
    search_rate: Positive = 5e-4
    """Its learning rate then."""
    search_temperature: Positive = 0.01
    """The gap in scaled value that counts as one logit."""
    search_entropy: NonNegative = 0.001
    """The weight of the bonus for entropy then."""

    @model_validator(mode="after")
    def _sequences_fill_the_steps(self) -> Self:
        if self.steps % self.sequence:
            raise ValueError("steps must be a multiple of sequence")
        return self
