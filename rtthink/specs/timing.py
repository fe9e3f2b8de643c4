"""The settings of thinking while a world moves or a clock runs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtthink.specs.base import (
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
    TimedFrameRate,
)


class WorldSpec(Section):
    """How the world's time runs."""

    lag: Annotated[int, Field(ge=0, le=64)] = 0
    """The frames from an observation until the action that answers it takes effect."""
    own_time: bool = False
    """Whether the world's `step` returns only when its next frame comes, as `--fps world` says."""


class PacingSpec(Section):
    """The budgets that a committed agent chooses among."""

    options: Annotated[tuple[Simulations, ...], Field(min_length=1, max_length=16)] = (
        *(0, 32, 64, 96, 128),
    )
    """The simulations of each option, cheapest first; 0 is the reflex."""
    simulations_per_frame: Count = 32
    """The simulations that a frame buys."""
    fps: TimedFrameRate | None = None
    """The frame rate at which calibration and a gate's training time that on this machine."""
    long_edges: bool = True
    """Whether an edge of the tree lasts as many frames as its option, as in the paper. Otherwise it
    lasts one, so a simulation always costs the same, and a frame buys what the clock says."""

    @model_validator(mode="after")
    def _options_rise(self) -> Self:
        if list(self.options) != sorted(set(self.options)):
            raise ValueError("list each option once, cheapest first")
        return self

    def frames(self, simulations: int) -> int:
        """The frames that a search of this size takes; the reflex takes one."""
        return max(1, -(-simulations // self.simulations_per_frame))


class ContinuousSpec(Section):
    """The kept tree. Its weights multiply action values, which are in scaled reward."""

    value_weight: NonNegative = 10.0
    """How much action values count beside the prior, in a node's value."""
    search_weight: NonNegative = 25.0
    """The same, in steering the search."""
    move_weight: NonNegative = 50.0
    """The same, in picking the move."""
    caps_move_weight: bool = True
    """Whether a small `continuous@N` lowers that to about `N`, or 16. Off if you give one."""
    breadth: NonNegative = 0.3
    """The power of the prior in steering; lower looks wider."""
    caution: NonNegative = 0.05
    """How far an untried action is marked down, for each nat of its prior."""
    counts_guesses: bool = True
    """Whether untried actions count in a node's value. They dilute what a long line has found."""
    equal_depths: bool = False
    """Whether a short line is taken to go on as its longer siblings do. It suits values that err
    alike from step to step."""
    depth_cost: NonNegative = 0.1
    """What each level takes from a line's priority, in nats."""
    neglect: NonNegative = 5.0
    """The most that a poor action takes from that priority. Raise it in a game of many actions, or
    most evaluations go to hopeless ones."""
    leaves: Annotated[int, Field(ge=1, le=1024)] = 4
    """The leaves in one network call, for a frame's first `narrow` evaluations."""
    narrow: Annotated[int, Field(ge=0, le=10**9)] = 64
    """The evaluations of a frame before it goes on to `wide_leaves`."""
    wide_leaves: Annotated[int, Field(ge=1, le=1024)] = 16
    """The leaves in one network call, after a frame's first `narrow`. Raise it on a GPU."""
    stride: Annotated[int, Field(ge=1, le=64)] = 4
    """The frames for which each of those is followed before a backup."""
    nodes_per_evaluation: Annotated[int, Field(ge=1, le=1024)] = 16
    """The tree's size for `continuous@N`, over `N`."""
    nodes_per_second: Count = 900_000
    """Its size for `continuous`, over a frame's length, within 512 MiB. Raise it on a GPU."""
    burst: Annotated[int, Field(ge=2, le=1024)] = 16
    """The most that a stopping rule at a mean of `N` spends on one frame, over `N`."""
    lifetime: Count = 64
    """The most frames that one tree is kept. It holds one draw of chance, and might shun an unlucky
    one for ever. With lag, 64 is the most."""


class ClockSpec(Section):
    """The clocks of a two-player game. A simulation takes one tick."""

    ticks: Annotated[tuple[Ticks, ...], Field(max_length=64)] = ()
    """The clocks to play on; `[]` is no clock."""
    seconds: Annotated[float, Field(ge=0.1, le=1e6)] | None = None
    """A clock in seconds, in place of `ticks`."""
    strict: bool = False
    """Whether a player who runs out of time loses."""
    training: tuple[Ticks, Ticks] = (100, 5700)
    """The shortest and the longest clock that a gate trains on."""
    moves: Annotated[Moves, Field(ge=1)] = 30
    """The moves that a player expects to make in a game."""
    reserve_moves: Annotated[Moves, Field(ge=1)] = 8
    """The fewest moves that it keeps time for."""
    midpeak: tuple[tuple[Ticks, Moves, Annotated[Moves, Field(ge=1)]], ...] = ()
    """`[clock, peak, width]` for each tuned clock, in the player's own moves. The nearest is
    used."""
    ticks_per_second: Positive = 5.0
    """How fast a person's clock runs in `play`."""
    nominal: Annotated[Ticks, Field(ge=1)] = 1200
    """The ticks that a clock in seconds stands for."""
    nodes: Annotated[int, Field(ge=256, le=2**23)] = 32768
    """The size of the kept tree, on a clock in seconds."""

    @model_validator(mode="after")
    def _clocks_are_in_order(self) -> Self:
        if self.training[0] > self.training[1]:
            raise ValueError("give the shortest training clock first")
        object.__setattr__(self, "ticks", () if self.seconds else tuple(sorted(set(self.ticks))))
        return self


class GtpSpec(Section):
    """Being a GTP engine, and playing other engines."""

    move_seconds: Positive = 1.0
    """A move's time when there is no clock."""
    ponder: bool = False
    """Whether it thinks on the other player's time."""
    resign: Fraction = 0.03
    """The chance of winning under which it resigns; 0 for never."""
    patience: Annotated[float, Field(gt=0, le=1e6)] = 60.0
    """The seconds for which another engine may be silent."""
    timed: bool = True
    """Whether a clock in seconds binds other engines."""


class DeploySpec(Section):
    """Playing against the wall clock. It stops at whichever limit comes first."""

    fps: FrameRate = 9.0
    """The frames in a second."""
    seconds: Positive | None = None
    """The longest that it plays."""
    episodes: Episodes | None = None
    """The most episodes."""
    max_frames: Count | None = None
    """The most frames of an episode."""
    window: bool = False
    """Whether the environment's own window is shown."""
