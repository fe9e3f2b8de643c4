"""The settings of the searches that start from a blueprint."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtthink.specs.base import (
    Chance,
    Count,
    Fraction,
    Horizon,
    Moves,
    NonNegative,
    Positive,
    Section,
)

Rollouts = Annotated[int, Field(ge=1, le=10**6)]


class RlSearchSpec(Section):
    """RL search by fine-tuning the policy."""

    samples: Count = 1000
    """The imagined frames for each real one."""
    horizon: Horizon = 32
    """The frames of a rollout."""
    played: Annotated[Fraction, Field(gt=0)] = 1.0
    """The share of the horizon that is played before the next search."""
    rollouts: Rollouts = 64
    """The rollouts for each update."""
    gae_lambda: Fraction = 0.95
    """The λ of PPO's advantages."""
    epochs: Count = 2
    """PPO's passes over the rollouts."""
    minibatches: Count = 2
    """The updates in a pass."""
    clip: Positive = 0.2
    """PPO's limit on a change of probability."""
    learning_rate: Positive = 1e-3
    """The optimiser's."""
    entropy: NonNegative = 0.01
    """The weight of PPO's bonus for entropy."""
    persistence: Horizon = 1
    """The frames for which a rollout keeps its sampling noise."""
    trials: Moves = 0
    """The greedy rollouts by which the best update is kept. With 0 the last is."""

    @model_validator(mode="after")
    def _minibatches_are_filled(self) -> Self:
        if self.minibatches > self.rollouts:
            raise ValueError("minibatches must not exceed rollouts")
        return self


class QSearchSpec(Section):
    """RL search by fine-tuning action values. The letters are the paper's."""

    horizon: Horizon = 8
    """`H`: the frames of a rollout."""
    rollouts: Rollouts = 128
    """`M`: their number."""
    copies: Rollouts = 4
    """The rollouts that share each imagined start, and spread over its actions."""
    tail: Moves = 0
    """The frames that the blueprint plays after the horizon, before its value closes a rollout."""
    epsilon: Fraction = 0.3
    """The chance of a random move in a rollout."""
    early_epsilon: Fraction | None = None
    """That chance on every move of the horizon but its last. By default it is `epsilon` too."""
    updates: Count = 100
    """`N`: the updates of a search."""
    batch: Rollouts = 128
    """`B`: the samples in each."""
    learning_rate: Positive = 1e-3
    """The optimiser's."""
    target_rate: Annotated[Fraction, Field(gt=0)] = 0.2
    """How far each update moves the target network."""
    replay: Rollouts = 8192
    """The size of the global buffer."""
    replay_share: Chance = 0.25
    """`p`: its share of a batch."""
    trials: Rollouts = 32
    """`E`: the rollouts that test the tuned copy against the blueprint."""
    trial_tail: Moves = 0
    """As `tail`, in those."""
    threshold: NonNegative = 0.0
    """ε: what the tuned copy must gain to be adopted, in the game's own reward."""
    retry: Horizon = 1
    """With one player, the frames until the next search if the blueprint is kept."""

    @property
    def starts(self) -> int:
        """The imagined states that one search needs."""
        return -(-self.rollouts // self.copies) + self.trials


class MctsSpec(Section):
    """The MCTS baseline of RL search."""

    exploration: NonNegative = 5.0
    """`c`, in scaled reward."""
    prior_power: NonNegative = 0.1
    """β: the power of the prior."""
    max_depth: Count = 100
    """The deepest that a node may lie."""
    repeat: Annotated[int, Field(ge=1, le=100)] = 1
    """The frames for which an edge holds its action."""
    played: Annotated[int, Field(ge=1, le=1000)] = 1
    """The frames that are played from one tree."""


class BeliefSpec(Section):
    """Ranges of hidden hands."""

    hands: Annotated[int, Field(ge=1, le=10**6)] = 4096
    """The most hands in an exact range. A larger one is sampled."""
    fewest_hands: Count = 16
    """A sample with fewer has run dry."""
    doubt: Annotated[Fraction, Field(gt=0)] = 0.02
    """The weight of a hand under which a private search must have left the blueprint."""
    doubt_halving: Positive | None = None
    """That weight halves, eight times at most, for each so many points by which the blueprint
    valued the move below its own."""
    both_search: bool = False
    """Whether, in the multi-agent forms, the second partner also searches where the first cannot
    repeat it."""
    surcharge: NonNegative = 0.0
    """What a private search's move must then gain on top of the threshold."""
    surcharge_per_point: NonNegative = 0.0
    """And so much more for each point by which the blueprint values it below its own."""


class SpartaSpec(Section):
    """SPARTA: a search of one move, by rollouts."""

    rollouts: Rollouts = 10_000
    """The most rollouts for a move."""
    frames: Moves = 100
    """Their length."""
    threshold: NonNegative = 0.05
    """ε: what a move must gain over the blueprint's, in the game's own reward."""
    range: Annotated[int, Field(ge=1, le=10**6)] = 12
    """The most hands for which `sparta-multi` replays a search."""


class JointSearchSpec(Section):
    """Where `rl-search-multi`, which tunes both partners, differs from `q_search`."""

    horizon: Annotated[int, Field(ge=1, le=100)] = 1
    """The moves of each partner in a rollout."""
    updates: Count = 200
    """The updates of a search."""
    threshold: NonNegative = 0.035
    """What the tuned pair must gain to be adopted, in the game's own reward."""
    retry: Horizon = 1
    """The moves until the next joint search, after one that was not adopted."""
    fall_back: bool = True
    """Whether private searches go on beside the joint one."""
    fall_back_threshold: NonNegative | None = None
    """Their threshold, if it is not `q_search.threshold`."""
