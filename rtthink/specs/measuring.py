"""The settings of comparisons and studies."""

from typing import Annotated, Literal

from pydantic import Field

from rtthink.specs.base import Count, Episodes, FrameRate, Moves, Positive, Section, Simulations
from rtthink.specs.blueprints import Horizon


class RaceSpec(Section):
    """The race that ends a gate's training."""

    episodes: Annotated[int, Field(ge=0, le=100_000)] = 64  # 0 for no race
    heats: Episodes = 16
    max_frames: Count | None = None
    mean: Annotated[int, Field(ge=2, le=1024)] = 4  # of a continuous gate


class GatingSpec(Section):
    """`study gating`."""

    strengths: Annotated[tuple[Count, ...], Field(min_length=1, max_length=16)] = (5, 20, 80)
    per_frame: Annotated[
        tuple[Annotated[int, Field(ge=1, le=1024)], ...], Field(min_length=1, max_length=16)
    ] = (2, 8)
    frames: Annotated[int, Field(ge=1, le=15)] = 4
    iterations: Count = 30
    episodes: Annotated[Episodes, Field(ge=2)] = 200


class FrontierSpec(Section):
    """`study frontier`."""

    seeds: Annotated[int, Field(ge=1, le=100)] = 3
    budgets: Annotated[
        tuple[Annotated[int, Field(ge=2, le=4096)], ...], Field(min_length=1, max_length=16)
    ] = (4, 12, 32, 128)
    methods: tuple[str, ...] = ("fixed@N/1", "continuous@N", "doubt@N", "surprise@N", "gated@N")


class EvalSpec(Section):
    """Comparing agents."""

    episodes: Episodes = 32
    max_frames: Count | None = None
    agents: tuple[str, ...] = ()
    rules: bool = True
    headroom_states: Annotated[int, Field(ge=2, le=1024)] = 256
    headroom_rollouts: Annotated[int, Field(ge=2, le=256)] = 4
    headroom_frames: Annotated[int, Field(ge=1, le=10_000)] = 24
    horizons: Annotated[tuple[Horizon, ...], Field(min_length=1)] = (4, 8, 16, 32, 64)
    stages: Annotated[tuple[Literal["weak", "random"], ...], Field(min_length=1)] = (
        "weak",
        "random",
    )
    # For two players:
    opponents: tuple[str, ...] = ()
    opening_moves: Moves = 2
    shipped_positions: Count | None = None  # how many of them; all by default
    claim_budgets: Annotated[tuple[Simulations, ...], Field(min_length=1)] = (10, 50)


class TournamentSpec(Section):
    """A round-robin. The agent `all` stands for every model at each of `budgets`."""

    agents: tuple[str, ...] = ()
    budgets: tuple[Simulations, ...] = (2, 10, 50, 100, 400)
    games: Episodes = 20
    bootstrap: Annotated[int, Field(ge=20, le=100_000)] = 400


class SolveSpec(Section):
    """The exact solver."""

    node_limit: Annotated[int, Field(ge=1, le=10**15)] = 20_000_000
    min_stones: Moves = 8  # earlier positions of a move table are not scored


class HumanSpec(Section):
    """Comparing agents with people, and playing them."""

    agents: tuple[str, ...] = ()
    games: Annotated[Episodes, Field(ge=2)] = 200
    count_pairs: bool = False
    bootstrap: Annotated[int, Field(ge=20, le=100_000)] = 400
    opponent: str = "fixed@100"


class ClaimsSpec(Section):
    """`study claims` and `study figures`."""

    seeds: Annotated[int, Field(ge=0, le=100)] = 0  # 0 for the networks at hand
    kappa: Positive = 0.02
    effort_games: Episodes = 16
    calibration_games: Annotated[int, Field(ge=1, le=4096)] = 512


class FitSpec(Section):
    """The model of each person's moves."""

    model: str = "eqr-qac"
    budgets: Annotated[
        tuple[Annotated[Simulations, Field(ge=1)], ...], Field(min_length=1, max_length=8)
    ] = (3, 10, 30)
    folds: Annotated[int, Field(ge=2, le=10)] = 5
    width: Annotated[int, Field(ge=0, le=256)] = 16
    epochs: Annotated[int, Field(ge=1, le=1000)] = 16
    rivals: bool = True


class CalibrateSpec(Section):
    """The sweep over budgets."""

    simulations: Annotated[tuple[Simulations, ...], Field(min_length=2, max_length=64)] = (
        *(0, 8, 16, 32, 64, 96, 128),
    )
    episodes: Annotated[Episodes, Field(ge=2)] = 32
    max_frames: Count | None = None
    timings: Count = 40
    fps: FrameRate = 9.0
