"""Every setting, grouped as in a preset. docs/settings.md is the reference."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rtthink.specs.base import (
    CODE_NAME,
    MAX_SEED,
    Chance,
    Count,
    Episodes,
    Fraction,
    FrameRate,
    Moves,
    NonNegative,
    Positive,
    Section,
    Simulations,
    Ticks,
    Width,
)
from rtthink.specs.blueprints import (
    BeliefSpec,
    BlueprintSpec,
    JointSearchSpec,
    MctsSpec,
    PpoSpec,
    QLearningSpec,
    QSearchSpec,
    RlSearchSpec,
    SpartaSpec,
)
from rtthink.specs.measuring import (
    CalibrateSpec,
    ClaimsSpec,
    EvalSpec,
    FitSpec,
    FrontierSpec,
    GatingSpec,
    HumanSpec,
    RaceSpec,
    SolveSpec,
    TournamentSpec,
)
from rtthink.specs.models import ALL, BLUEPRINTS, find_model

_Mean = Annotated[int, Field(ge=1, le=1024)]  # evaluations a frame


class NetworkSpec(Section):
    """The planner's trunk: a width for each layer, or for each residual block."""

    kind: Literal[
        "mlp", "residual", "conv", "cellwise", "board", "tower", "grid", "public-lstm"
    ] = "mlp"
    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=64)] = (128, 128)
    trunk: Annotated[str, Field(pattern=CODE_NAME)] | None = None  # the user's, in place of `kind`
    normalise: bool = False
    holdings: bool = False
    unfolds_cells: bool = True


class SearchSpec(Section):
    """The tree's rule and its constants."""

    backend: Literal["rtthink", "mctx"] = "rtthink"
    rule: Literal["gumbel", "puct"] = "gumbel"
    rescale: bool = False
    max_depth: Count | None = None
    candidates: Count = 16
    value_scale: Positive = 0.1
    visit_offset: NonNegative = 50.0
    exploration: NonNegative = 1.25
    dirichlet_alpha: Positive = 0.3
    dirichlet_fraction: Fraction = 0.25
    uct_exploration: NonNegative = 0.7
    widening: Fraction = 0.0
    # For the adaptive models:
    gap: NonNegative = 0.1
    depth_cost: Annotated[float, Field(ge=0.001, le=1000)] = 1.0
    quantile_cost: Annotated[float, Field(ge=0, le=1000)] = 1.0
    quantile_scale: Literal["log", "linear"] = "log"
    limit: Literal["resource", "simulations"] = "resource"


class PlannerSpec(Section):
    """AlphaZero training."""

    model: str = "ac"
    learns_in: Literal["auto", "model", "world"] = "auto"
    discount: Fraction = 0.99
    reward_scale: Positive = 1.0
    measure_scale: bool = False
    margin_weight: Chance = 0.0
    iterations: Count = 1000
    games: Count = 256
    steps: Count = 32
    simulations: Annotated[Simulations, Field(ge=1)] = 16
    delay: Annotated[int, Field(ge=1, le=64)] = 1
    rewind: Chance = 0.0
    td_lambda: Fraction = 0.7
    replay_iterations: Count = 16
    replay_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    symmetries: bool = True
    batch: Count = 512
    updates: Count = 48
    optimiser: Literal["adam", "muon"] = "adam"
    learning_rate: Positive = 1e-3
    learning_rate_half_life: Count = 500
    weight_decay: NonNegative = 1e-4
    value_weight: NonNegative = 0.5
    holdings_weight: NonNegative = 2.0
    averaging: Chance = 0.9
    snapshots: Annotated[tuple[Count, ...], Field(max_length=64)] = ()
    budgets: Annotated[tuple[Annotated[Simulations, Field(ge=1)], ...], Field(max_length=64)] = ()
    opening_moves: Moves = 0
    sampled_moves: Moves = 0
    random_moves: Fraction = 0.0
    huber_kappa: Positive = 1.0
    promotion_games: Annotated[int, Field(ge=0, le=100_000)] = 0
    promotion_interval: Count = 1
    promotion_opening: Moves = 2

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
    random_steps: Count = 1000
    teacher_steps: Count = 5000
    exploration: Fraction = 0.1
    updates_per_step: Annotated[float, Field(gt=0, le=1000)] = 0.5
    batch: Annotated[int, Field(ge=2, le=65536)] = 128
    return_frames: Annotated[int, Field(ge=1, le=64)] = 3
    learning_rate: Positive = 1e-3
    learning_rate_half_life: Count = 50_000
    weight_decay: NonNegative = 0.01


class WorldSpec(Section):
    """How the world's time runs."""

    lag: Annotated[int, Field(ge=0, le=64)] = 0
    own_time: bool = False


class DynamicsSpec(Section):
    """Which model is searched, by a planner that has learnt one."""

    kind: Literal["auto", "simulator", "learned"] = "auto"
    tolerance: NonNegative = 0.25


class PacingSpec(Section):
    """The options, as simulation counts, and how many simulations a frame buys."""

    options: Annotated[tuple[Simulations, ...], Field(min_length=1, max_length=16)] = (
        *(0, 32, 64, 96, 128),
    )
    simulations_per_frame: Count = 32

    @model_validator(mode="after")
    def _options_rise(self) -> Self:
        if list(self.options) != sorted(set(self.options)):
            raise ValueError("list each option once, cheapest first")
        return self

    def frames(self, simulations: int) -> int:
        """The frames that a search of this size takes; the reflex takes one."""
        return max(1, -(-simulations // self.simulations_per_frame))


class ContinuousSpec(Section):
    """The kept tree. The first settings are those of `BestFirst`."""

    value_weight: NonNegative = 10.0
    search_weight: NonNegative = 25.0
    move_weight: NonNegative = 50.0
    breadth: NonNegative = 0.3
    caution: NonNegative = 0.05
    depth_cost: NonNegative = 0.1
    neglect: NonNegative = 5.0
    leaves: Annotated[int, Field(ge=1, le=1024)] = 4
    narrow: Count = 64
    wide_leaves: Annotated[int, Field(ge=1, le=1024)] = 16
    stride: Annotated[int, Field(ge=1, le=64)] = 4
    nodes_per_evaluation: Annotated[int, Field(ge=1, le=1024)] = 16
    nodes_per_second: Count = 900_000
    burst: Annotated[int, Field(ge=2, le=1024)] = 16
    lifetime: Count = 64


class ClockSpec(Section):
    """The clocks of a two-player game. A simulation takes one tick."""

    ticks: Annotated[tuple[Ticks, ...], Field(max_length=64)] = ()  # played on; none is no clock
    seconds: Annotated[float, Field(ge=0.1, le=1e6)] | None = None  # in place of ticks
    strict: bool = False
    training: tuple[Ticks, Ticks] = (100, 5700)
    moves: Annotated[Moves, Field(ge=1)] = 30
    reserve_moves: Annotated[Moves, Field(ge=1)] = 8
    midpeak: tuple[tuple[Ticks, Moves, Annotated[Moves, Field(ge=1)]], ...] = ()
    ticks_per_second: Positive = 5.0
    nominal: Annotated[Ticks, Field(ge=1)] = 1200
    nodes: Annotated[int, Field(ge=256, le=2**23)] = 32768

    @model_validator(mode="after")
    def _clocks_are_in_order(self) -> Self:
        if self.training[0] > self.training[1]:
            raise ValueError("give the shortest training clock first")
        object.__setattr__(self, "ticks", () if self.seconds else tuple(sorted(set(self.ticks))))
        return self


class GtpSpec(Section):
    """Being an engine, and playing other engines."""

    move_seconds: Positive = 1.0
    ponder: bool = False
    resign: Fraction = 0.03
    patience: Annotated[float, Field(gt=0, le=1e6)] = 60.0
    timed: bool = True


class GateSpec(Section):
    """PPO over options."""

    continuous: bool = False
    think_cost: NonNegative = 0.0
    end_cost: NonNegative = 0.0
    stagger: Annotated[int, Field(ge=0, le=100_000)] = 0
    warm_start: Simulations | None = None
    rewind: Chance = 0.0
    averaging: Chance = 0.8
    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=64)] = (64, 64)
    iterations: Count = 100
    games: Count = 256
    decisions: Count = 64
    discount: Fraction = 0.99
    gae_lambda: Fraction = 0.95
    epochs: Count = 4
    minibatches: Count = 16
    clip: Positive = 0.2
    learning_rate: Positive = 3e-4
    entropy: NonNegative = 0.01
    critic_first: Annotated[int, Field(ge=0, le=100_000)] = 0
    # On a clock:
    signal: Literal["outcome", "regret"] = "outcome"
    rehearsals: Annotated[int, Field(ge=1, le=100_000)] = 64
    self_play: Fraction = 0.5
    opponents: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _minibatches_are_filled(self) -> Self:
        if self.minibatches > self.games * self.decisions:
            raise ValueError("minibatches must not exceed games x decisions")
        return self


class StopGateSpec(Section):
    """The continuous agent's gate, which learns the value of computation."""

    widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=64)] = (48, 48)
    iterations: Count = 100
    games: Annotated[int, Field(ge=2, le=4096)] = 16
    frames: Annotated[int, Field(ge=1, le=100_000)] = 128
    means: tuple[_Mean, _Mean] = (2, 11)
    probed: Annotated[float, Field(gt=0, le=1)] = 0.08
    ahead: Annotated[int, Field(ge=8, le=512)] = 96
    power: Annotated[float, Field(ge=0.5, le=4)] = 1.0
    replay: Count = 250_000
    weight_decay: NonNegative = 0.1
    batch: Annotated[int, Field(ge=1, le=65536)] = 1024
    updates: Count = 100
    learning_rate: Positive = 3e-3
    averaging: Chance = 0.8


class DeploySpec(Section):
    """Playing against the wall clock. It stops at whichever limit comes first."""

    fps: FrameRate = 9.0
    seconds: Positive | None = None
    episodes: Episodes | None = None
    max_frames: Count | None = None
    window: bool = False


class RunSpec(Section):
    """How work is carried out. These may change when a run resumes."""

    minutes: Positive | None = None
    steps: Count | None = None
    teacher: str | None = None
    checkpoint_seconds: Annotated[float, Field(ge=0, le=3600)] = 30.0
    tensorboard: bool = False
    devices: Count | None = None
    lanes: Annotated[int, Field(ge=1, le=65536)] = 64
    fewest_lanes: Annotated[int, Field(ge=1, le=65536)] = 1


class Spec(Section):
    """All the settings of one command."""

    env: str
    preset: str = "cpu"
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    game: dict[str, Any] = Field(default_factory=dict)  # checked by the game's own `Settings`
    network: NetworkSpec = NetworkSpec()
    search: SearchSpec = SearchSpec()
    planner: PlannerSpec = PlannerSpec()
    replay: ReplaySpec = ReplaySpec()
    world: WorldSpec = WorldSpec()
    dynamics: DynamicsSpec = DynamicsSpec()
    pacing: PacingSpec = PacingSpec()
    continuous: ContinuousSpec = ContinuousSpec()
    clock: ClockSpec = ClockSpec()
    gtp: GtpSpec = GtpSpec()
    gate: GateSpec = GateSpec()
    stop_gate: StopGateSpec = StopGateSpec()
    race: RaceSpec = RaceSpec()
    gating: GatingSpec = GatingSpec()
    frontier: FrontierSpec = FrontierSpec()
    blueprint: BlueprintSpec = BlueprintSpec()
    ppo: PpoSpec = PpoSpec()
    q_learning: QLearningSpec = QLearningSpec()
    rl_search: RlSearchSpec = RlSearchSpec()
    q_search: QSearchSpec = QSearchSpec()
    mcts: MctsSpec = MctsSpec()
    beliefs: BeliefSpec = BeliefSpec()
    sparta: SpartaSpec = SpartaSpec()
    joint_search: JointSearchSpec = JointSearchSpec()
    eval: EvalSpec = EvalSpec()
    tournament: TournamentSpec = TournamentSpec()
    solve: SolveSpec = SolveSpec()
    human: HumanSpec = HumanSpec()
    claims: ClaimsSpec = ClaimsSpec()
    fit: FitSpec = FitSpec()
    calibrate: CalibrateSpec = CalibrateSpec()
    deploy: DeploySpec = DeploySpec()
    run: RunSpec = RunSpec()

    @property
    def folder(self) -> str:
        """The game's name as a folder's."""
        return re.sub(r"[^\w.-]", "-", self.env.partition("#")[0])
