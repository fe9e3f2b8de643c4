"""The settings of a planner: its network, its search and its training."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from rtthink.specs.base import (
    CODE_NAME,
    Chance,
    Count,
    Fraction,
    Moves,
    NonNegative,
    Positive,
    Section,
    Simulations,
    Width,
)
from rtthink.specs.models import ALL, BLUEPRINTS, find_model


class NetworkSpec(Section):
    """The planner's network."""

    kind: Literal[
        "mlp", "residual", "conv", "cellwise", "board", "tower", "grid", "any-board", "public-lstm"
    ] = "mlp"
    """The trunk. `cellwise`, `board` and `tower` need an action for each cell, `grid` and
    `any-board` suit any game, and `public-lstm` is for Hanabi."""
    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=64)] = (128, 128)
    """A width for each layer, or for each residual block."""
    trunk: Annotated[str, Field(pattern=CODE_NAME)] | None = None
    """Your own Flax module, as `module:name`, in place of `kind`."""
    normalise: bool = False
    """Whether the network sees observations in standard units."""
    holdings: bool = False
    """Whether it also learns who will own each cell, in a game that says."""
    unfolds_cells: bool = True
    """Whether an OpenSpiel tensor that lists its cells is seen as their board. It is off in runs of
    format 1, which saw the list."""


class SearchSpec(Section):
    """The fresh tree, which `fixed@N` and self-play search."""

    backend: Literal["rtthink", "mctx"] = "rtthink"
    """`mctx` takes only models of state values, and compiles for each budget."""
    rule: Literal["gumbel", "puct"] = "gumbel"
    """How a node chooses the action to try."""
    rescale: bool = False
    """Whether a node's action values are stretched to [0, 1], as mctx does by default."""
    max_depth: Count | None = None
    """The deepest that a node may lie."""
    candidates: Count = 16
    """Gumbel's `m`: the actions that the root considers."""
    value_scale: Positive = 0.1
    """Gumbel's `c_scale`."""
    visit_offset: NonNegative = 50.0
    """Gumbel's `c_visit`."""
    exploration: NonNegative = 1.25
    """PUCT's constant."""
    dirichlet_alpha: Positive = 0.3
    """The concentration of PUCT's noise at the root, in training."""
    dirichlet_fraction: Fraction = 0.25
    """That noise's share of the prior."""
    uct_exploration: NonNegative = 0.7
    """The constant of `uct@N`, for outcomes of ±1."""
    widening: Fraction = 0.0
    """How fast an action gains outcomes of chance: at 0 it has one, and at 1 each visit draws
    another."""
    gap: NonNegative = 0.1
    """The action gap θ at which an adaptive model stops buying quantiles."""
    depth_cost: Annotated[float, Field(ge=0.001, le=1000)] = 1.0
    """What an adaptive model pays for a simulation."""
    quantile_cost: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """What it pays for the quantiles that it reads."""
    quantile_scale: Literal["log", "linear"] = "log"
    """How that price grows with their number."""
    limit: Literal["resource", "simulations"] = "resource"
    """`simulations` gives an adaptive model as many simulations as a fixed one."""


class PlannerSpec(Section):
    """Training a planner.

    One that learns in its world takes only `iterations`, `games`, `steps`, `discount` and
    `averaging` from here, and refuses the rest.
    """

    model: str = "ac"
    """A variant of the network, `all` of them, or a blueprint: `ppo` or `q-learning`."""
    learns_in: Literal["auto", "model", "world"] = "auto"
    """`model` is AlphaZero's self-play. `world` learns from replayed experience, as `auto` does for
    a Gymnasium environment."""
    discount: Fraction = 0.99
    """Of each frame's reward. In a live world the default suits the length of its episodes."""
    reward_scale: Positive = 1.0
    """Multiplies rewards, so that values are of about unit size."""
    measure_scale: bool = False
    """Whether both `reward_scale`s are multiplied by what suits random play, as they are for your
    own games."""
    margin_weight: Chance = 0.0
    """The share of a final reward that is the lead in cells, in training and in search. Scores
    still count only the result."""
    end_cost: NonNegative = 0.0
    """What a death costs in training and in search, in the game's own points. It teaches survival
    where rewards are too rare to. Scores leave it out."""
    iterations: Count = 1000
    """The length of a run."""
    games: Count = 256
    """The games that are played at once."""
    steps: Count = 32
    """The moves in each game, in an iteration."""
    simulations: Annotated[Simulations, Field(ge=1)] = 16
    """The size of each search in self-play."""
    delay: Annotated[int, Field(ge=1, le=64)] = 1
    """The frames that an edge of that search takes."""
    rewind: Chance = 0.0
    """The chance that an ended game resumes from an earlier point."""
    td_lambda: Fraction = 0.7
    """The value target's λ; 1 gives the outcome."""
    replay_iterations: Count = 16
    """The iterations that the replay holds."""
    replay_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Samples come from only the newest iterations: this share of those so far, and two more."""
    symmetries: bool = True
    """Whether samples are turned and flipped."""
    batch: Count = 512
    """The samples in an update, rounded up to a multiple of `games`."""
    updates: Count = 48
    """The updates in an iteration."""
    optimiser: Literal["adam", "muon"] = "adam"
    """AdamW, or Muon (Jordan et al., 2024), which wants about ten times the rate."""
    learning_rate: Positive = 1e-3
    """At the start. It is divided by `1 + iteration / learning_rate_half_life`."""
    learning_rate_half_life: Count = 500
    """The iteration by which the rate has halved."""
    weight_decay: NonNegative = 1e-4
    """The optimiser's."""
    value_weight: NonNegative = 0.5
    """The weight of the value loss."""
    holdings_weight: NonNegative = 2.0
    """The weight of the ownership loss."""
    averaging: Chance = 0.9
    """How much of the running average of the weights each iteration keeps."""
    snapshots: Annotated[tuple[Count, ...], Field(max_length=64)] = ()
    """Iterations whose weights are kept for `eval`."""
    budgets: Annotated[tuple[Annotated[Simulations, Field(ge=1)], ...], Field(max_length=64)] = ()
    """If given, a separate planner is trained at each of these simulation counts."""
    opening_moves: Moves = 0
    """The most random moves that open a game."""
    sampled_moves: Moves = 0
    """The first moves, which are played at temperature 1."""
    random_moves: Fraction = 0.0
    """The chance that a move is random."""
    huber_kappa: Positive = 1.0
    """The quantile loss's κ."""
    promotion_games: Annotated[int, Field(ge=0, le=100_000)] = 0
    """The games of the match that new weights must win; 0 for no match."""
    promotion_interval: Count = 1
    """The iterations between those matches."""
    promotion_opening: Moves = 2
    """The random moves that open their games."""

    @field_validator("model")
    @classmethod
    def _model_is_known(cls, name: str) -> str:
        return name if name in (ALL, *BLUEPRINTS) else find_model(name).name

    @model_validator(mode="after")
    def _batch_spreads_over_games(self) -> Self:
        if self.batch % self.games:
            # Every game gives as many samples, so that the device count changes nothing.
            object.__setattr__(self, "batch", (self.batch // self.games + 1) * self.games)
        return self


class ReplaySpec(Section):
    """Learning in a live world, from replayed experience."""

    frames: Count = 250_000
    """The most frames that the replay holds."""
    random_steps: Count = 10_000
    """The most steps of random play at the start. A run of few steps, or a slow one, has fewer."""
    teacher_steps: Count = 5000
    """The steps that a `--teacher` plays, or half of the run if that is less."""
    exploration: Fraction = 0.1
    """The chance, which fades, that a frame begins a random action."""
    longest_hold: Count = 60
    """The most frames that a random action is held for, which reaches further. A real-valued one is
    held only until there is something to learn from."""
    loop_exploration: Fraction = 0.25
    """The chance of a random action on a third visit to one observation, which breaks a loop."""
    novelty: NonNegative = 1.0
    """The bonus for a rare observation while all frames pay alike, which finds a rare reward."""
    updates_per_step: Annotated[float, Field(gt=0, le=1000)] = 0.5
    """The fewest updates for each step of the world."""
    wanted_updates: Annotated[int, Field(ge=0, le=10**9)] = 300_000
    """The updates that a run of few steps makes, by learning from each up to four times."""
    batch: Annotated[int, Field(ge=2, le=65536)] = 128
    """The frames in an update."""
    return_frames: Annotated[int, Field(ge=1, le=64)] = 3
    """The frames of reward, real or imagined, before the critics' own value."""
    imagined: Chance = 0.625
    """The share of an update's frames that a trusted model plays again, with another action."""
    pessimism: Fraction = 1.0
    """The weight of the lesser critic against their mean, since an actor seeks out their errors. It
    is halved until an episode has terminated."""
    optimiser: Literal["adam", "muon"] = "muon"
    """For hidden layers. Muon (Jordan et al., 2024) takes far fewer steps of the world."""
    learning_rate: Positive = 1e-3
    """At the start. The model's is twice that."""
    learning_rate_half_life: Count = 50_000
    """The update by which the rate has halved."""
    weight_decay: NonNegative = 0.01
    """The optimiser's."""
    promotes: bool = True
    """Whether new weights must win a match in a long run, since learning can lose what it had."""
    models: Annotated[int, Field(ge=1, le=16)] | None = None
    """The members of the model's ensemble: by default three, or one for over 4,096 features."""
    model_frames: Annotated[int, Field(ge=1, le=64)] = 10
    """The length of the rollouts that the model learns from, so that its errors do not add up."""
    history: Annotated[int, Field(ge=0, le=64)] | None = None
    """The frames that the memory holds; 0 for no memory. By default, random play shows."""
    convolves: bool = True
    """Whether pictures and grids are read by convolutions. It is off in runs of format 2."""


class DynamicsSpec(Section):
    """The model that is searched."""

    kind: Literal["auto", "simulator", "learned"] = "auto"
    """Rules or copies, or the learned model. `auto` takes that if there is one."""
    tolerance: NonNegative = 0.25
    """How far the world may depart from a learned model before a plan is dropped."""


# The defaults of a planner that learnt in its world, in place of the general ones.
# One frame seldom matters more than a critic errs. So a kept tree follows a few lines a long way,
# where a bushy one would pick out the errors, and no guess dilutes what a line has found.
REPLAY_DEFAULTS = {
    "continuous.narrow": 0,
    "continuous.wide_leaves": 8,
    "continuous.stride": 8,
    "continuous.depth_cost": 1.0,
    "continuous.counts_guesses": False,
    "continuous.equal_depths": True,
    "continuous.caution": 0.1,
    # Even so a line errs, so a push must beat the policy's own move by a fifth of a usual TD error.
    "continuous.move_weight": 25.0,
    # A gate then decides on whole rounds of such lines.
    "stop_gate.means": (6, 48),
    "stop_gate.ahead": 128,
    "stop_gate.iterations": 25,
    "stop_gate.frames": 48,
    "race.mean": 24,
}
