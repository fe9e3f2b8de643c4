"""The settings of a gate's training."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rtthink.specs.base import (
    Chance,
    Count,
    Fraction,
    NonNegative,
    Positive,
    Section,
    Simulations,
    Width,
)

_Mean = Annotated[int, Field(ge=1, le=1024)]  # evaluations a frame


class GateSpec(Section):
    """Training a gate that chooses among options, or spends a clock.

    `share`, `probe`, `end_cost`, `stagger`, `warm_start` and `rewind` are for one player only.
    """

    continuous: bool = False
    """Whether to train the continuous agent's gate. `stop_gate` then stands in for this section."""
    think_cost: NonNegative = 0.0
    """The reward paid for each network evaluation. On a clock it is for each simulation, beside 1
    for a win."""
    share: Fraction = 0.0
    """The share of `warm_start`'s evaluations that it may spend; 0 for no limit. It needs a
    `probe`. A `think_cost`, even of zero, takes away a preset's share and its probe."""
    probe: Simulations = 0
    """The simulations of the search that finds each option's regret. With 0 it learns from returns,
    by PPO."""
    end_cost: NonNegative = 0.0
    """The reward paid when an episode ends by the game's rules."""
    stagger: Annotated[int, Field(ge=0, le=100_000)] = 0
    """The most frames that the reflex plays before training."""
    warm_start: Simulations | None = None
    """The option that an untrained gate favours, if it is on offer."""
    rewind: Chance = 0.0
    """The chance that an ended game resumes from an earlier point."""
    averaging: Chance = 0.8
    """How much of the running average of the weights each iteration keeps."""
    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=64)] = (64, 64)
    """The network's layers. On a clock the last is the GRU's."""
    iterations: Count = 100
    """The length of a run."""
    games: Count = 256
    """The games that are played at once."""
    decisions: Count = 64
    """The decisions in each game, in an iteration. On a clock it plays whole games."""
    discount: Fraction = 0.99
    """Of each frame's reward."""
    gae_lambda: Fraction = 0.95
    """The λ of PPO's advantages."""
    epochs: Count = 4
    """PPO's passes over an iteration's decisions."""
    minibatches: Count = 16
    """The updates in a pass. On a clock each holds whole games."""
    clip: Positive = 0.2
    """PPO's limit on a change of probability."""
    learning_rate: Positive = 3e-4
    """The optimiser's."""
    entropy: NonNegative = 0.01
    """The weight of PPO's bonus for entropy."""
    signal: Literal["outcome", "regret"] = "outcome"
    """On a clock: learn from each game's `outcome` by PPO, or from each move's `regret`."""
    rehearsals: Annotated[int, Field(ge=1, le=100_000)] = 64
    """The updates in an iteration, when it learns from regret."""
    self_play: Fraction = 0.5
    """On a clock: the share of games against itself."""
    opponents: tuple[str, ...] = ()
    """Who plays the other games; every baseline by default."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.minibatches > self.games * self.decisions:
            raise ValueError("minibatches must not exceed games x decisions")
        if self.share and (self.think_cost or not self.probe):
            raise ValueError("a share needs a probe, and no think_cost")
        return self


class StopGateSpec(Section):
    """Training the continuous agent's gate, which learns the value of computation."""

    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=64)] = (48, 48)
    """The network's layers."""
    iterations: Count = 100
    """The length of a run."""
    games: Annotated[int, Field(ge=2, le=4096)] = 16
    """The games that are played at once."""
    frames: Annotated[int, Field(ge=1, le=100_000)] = 128
    """The frames of each game, in an iteration."""
    means: tuple[_Mean, _Mean] = (2, 11)
    """The lowest and the highest mean cost at which those games play. Other means work too, from a
    rougher first price."""
    probed: Annotated[float, Field(gt=0, le=1)] = 0.08
    """The least chance that a frame is probed."""
    ahead: Annotated[int, Field(ge=8, le=512)] = 96
    """The evaluations of a probe."""
    replay: Count = 250_000
    """The most samples that are kept."""
    weight_decay: NonNegative = 0.1
    """AdamW's."""
    batch: Annotated[int, Field(ge=1, le=65536)] = 1024
    """The samples in an update."""
    updates: Count = 100
    """The updates in an iteration."""
    learning_rate: Positive = 3e-3
    """AdamW's, at the start."""
    averaging: Chance = 0.8
    """How much of the running average of the weights each iteration keeps."""
