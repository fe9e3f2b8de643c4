"""`Spec`: every setting, in sections as in a preset. A setting's docstring is its reference."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr

from rtthink.specs.base import (
    MAX_SEED,
    Count,
    Positive,
    Section,
)
from rtthink.specs.blueprint_searches import (
    BeliefSpec,
    JointSearchSpec,
    MctsSpec,
    QSearchSpec,
    RlSearchSpec,
    SpartaSpec,
)
from rtthink.specs.blueprints import BlueprintSpec, PpoSpec, QLearningSpec
from rtthink.specs.gates import GateSpec, StopGateSpec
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
from rtthink.specs.origin import Origin
from rtthink.specs.planners import DynamicsSpec, NetworkSpec, PlannerSpec, ReplaySpec, SearchSpec
from rtthink.specs.timing import (
    ClockSpec,
    ContinuousSpec,
    DeploySpec,
    GtpSpec,
    PacingSpec,
    WorldSpec,
)


class RunSpec(Section):
    """How work is carried out. These may change when a run resumes."""

    minutes: Positive | None = None
    """When training stops, by the clock."""
    steps: Count | None = None
    """When training stops, by a live world's steps."""
    teacher: str | None = None
    """A policy of your own, as `module:function`, which plays the first steps."""
    checkpoint_seconds: Annotated[float, Field(ge=0, le=3600)] = 30.0
    """How often a run is saved."""
    checks_environment: bool = True
    """Whether a run refuses to resume in an environment that has changed."""
    tensorboard: bool = False
    """Whether the learning curve is also written for TensorBoard."""
    devices: Count | None = None
    """The devices of each process for `train-planner`. All by default, and a CPU core counts as
    one."""
    lanes: Annotated[int, Field(ge=1, le=65536)] = 64
    """The most games in one compiled search outside self-play. Raise it on a GPU."""
    fewest_lanes: Annotated[int, Field(ge=1, le=65536)] = 1
    """A fixed two-player agent pads its batches to this, so that fewer sizes are compiled."""


class Spec(Section):
    """All the settings of one command."""

    env: str
    """The game."""
    preset: str = "cpu"
    """The preset that gave the other settings."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] = 0
    """The source of all chance."""
    game: dict[str, Any] = Field(default_factory=dict)
    """The game's own settings, which it checks."""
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
    _origin: Origin = PrivateAttr(default_factory=Origin)

    @property
    def origin(self) -> Origin:
        """What its game is made from, and the games that have been made."""
        return self._origin

    def made_from(self, origin: Origin) -> Self:
        """The same settings, for the games of that origin."""
        spec = self.model_copy()
        spec._origin = origin
        return spec

    @property
    def folder(self) -> str:
        """The game's name as a folder's."""
        return re.sub(r"[^\w.-]", "-", self.env)
