"""The settings of comparisons and studies."""

from typing import Annotated, Literal

from pydantic import Field

from rtthink.specs.base import (
    Count,
    Episodes,
    Horizon,
    Moves,
    Positive,
    Section,
    Simulations,
    TimedFrameRate,
)


class RaceSpec(Section):
    """The race against fixed budgets and untrained rules that ends a gate's training."""

    episodes: Annotated[int, Field(ge=0, le=100_000)] = 64
    """Its episodes; 0 for no race."""
    heats: Episodes = 16
    """The episodes that pick the best rival."""
    max_frames: Count | None = None
    """The most frames of an episode."""
    mean: Annotated[int, Field(ge=2, le=1024)] = 4
    """The mean cost at which a continuous gate races."""


class GatingSpec(Section):
    """`study gating`, which trains a gate for each strength of planner and each pace."""

    strengths: Annotated[tuple[Count, ...], Field(min_length=1, max_length=16)] = (5, 20, 80)
    """The planner's iterations."""
    per_frame: Annotated[
        tuple[Annotated[int, Field(ge=1, le=1024)], ...], Field(min_length=1, max_length=16)
    ] = (2, 8)
    """The simulations that a frame buys."""
    frames: Annotated[int, Field(ge=1, le=15)] = 4
    """The frames of the longest option."""
    iterations: Count = 30
    """The length of each gate's training."""
    episodes: Annotated[Episodes, Field(ge=2)] = 200
    """The episodes that test it."""


class FrontierSpec(Section):
    """`study frontier`."""

    seeds: Annotated[int, Field(ge=1, le=100)] = 3
    """The trainings."""
    budgets: Annotated[
        tuple[Annotated[int, Field(ge=2, le=4096)], ...], Field(min_length=1, max_length=16)
    ] = (4, 12, 32, 128)
    """Each `N` at which a method is played."""
    methods: tuple[str, ...] = ("fixed@N/1", "continuous@N", "doubt@N", "surprise@N", "gated@N")
    """Agents' names, with `N` for the budget."""


class EvalSpec(Section):
    """Comparing agents."""

    episodes: Episodes = 32
    """The episodes that each agent plays."""
    max_frames: Count | None = None
    """The most frames of an episode."""
    agents: tuple[str, ...] = ()
    """Who plays, if no `--agent` is given."""
    rules: bool = True
    """Whether the untrained rules at each gate's cost are played too."""
    headroom_states: Annotated[int, Field(ge=2, le=1024)] = 256
    """The states that `study headroom` tries."""
    headroom_rollouts: Annotated[int, Field(ge=2, le=256)] = 4
    """Its rollouts of each option."""
    headroom_frames: Annotated[int, Field(ge=1, le=10_000)] = 24
    """Their length."""
    horizons: Annotated[tuple[Horizon, ...], Field(min_length=1)] = (4, 8, 16, 32, 64)
    """Those that `study horizons` tries."""
    stages: Annotated[tuple[Literal["weak", "random"], ...], Field(min_length=1)] = (
        "weak",
        "random",
    )
    """The blueprints that `study weak-blueprints` tries."""
    opponents: tuple[str, ...] = ()
    """Whom they meet in a two-player game; every baseline by default."""
    opening_moves: Moves = 2
    """The random moves that open each two-player game, in tournaments too."""
    shipped_positions: Count | None = None
    """How many of four-in-a-row's shipped positions are used; all by default."""
    claim_budgets: Annotated[tuple[Simulations, ...], Field(min_length=1)] = (10, 50)
    """The budgets of `study claims`."""


class TournamentSpec(Section):
    """A round-robin."""

    agents: tuple[str, ...] = ()
    """Who plays. `all` stands for every model at each of `budgets`."""
    budgets: tuple[Simulations, ...] = (2, 10, 50, 100, 400)
    """The simulations of the agents that `all` stands for."""
    games: Episodes = 20
    """The games of each pair."""
    bootstrap: Annotated[int, Field(ge=20, le=100_000)] = 400
    """The resamples behind each interval."""


class SolveSpec(Section):
    """Four-in-a-row's exact solver."""

    node_limit: Annotated[int, Field(ge=1, le=10**15)] = 20_000_000
    """The most nodes for a position."""
    min_stones: Moves = 8
    """The fewest stones in a row of a move table that is scored."""


class HumanSpec(Section):
    """Comparing agents with people, and playing them."""

    agents: tuple[str, ...] = ()
    """Those that `human-heuristics` compares."""
    games: Annotated[Episodes, Field(ge=2)] = 200
    """The games that each plays."""
    count_pairs: bool = False
    """Whether two stones in an open line count as a threat too."""
    bootstrap: Annotated[int, Field(ge=20, le=100_000)] = 400
    """The resamples behind each interval."""
    opponent: str = "fixed@100"
    """The agent of `play`."""


class ClaimsSpec(Section):
    """`study claims` and `study figures`."""

    seeds: Annotated[int, Field(ge=0, le=100)] = 0
    """The trainings; 0 for the networks at hand."""
    kappa: Positive = 0.02
    """The κ of the networks that learn true quantiles."""
    effort_games: Episodes = 16
    """The games behind each point of a figure."""
    calibration_games: Annotated[int, Field(ge=1, le=4096)] = 512
    """The games behind each calibration."""


class FitSpec(Section):
    """The model of each person's moves, which `--fit` makes."""

    model: str = "eqr-qac"
    """The planner behind it."""
    budgets: Annotated[
        tuple[Annotated[Simulations, Field(ge=1)], ...], Field(min_length=1, max_length=8)
    ] = (3, 10, 30)
    """The sizes of search that a person may have."""
    folds: Annotated[int, Field(ge=2, le=10)] = 5
    """The folds for a table without groups."""
    width: Annotated[int, Field(ge=0, le=256)] = 16
    """The hidden units of the habit that all share; 0 for a linear one."""
    epochs: Annotated[int, Field(ge=1, le=1000)] = 16
    """The passes over the moves."""
    rivals: bool = True
    """Whether the deep and the precise search are fitted too."""


class CalibrateSpec(Section):
    """`calibrate-budgets`."""

    simulations: Annotated[tuple[Simulations, ...], Field(min_length=2, max_length=64)] = (
        *(0, 8, 16, 32, 64, 96, 128),
    )
    """The budgets that are tried."""
    episodes: Annotated[Episodes, Field(ge=2)] = 32
    """The episodes at each."""
    max_frames: Count | None = None
    """The most frames of an episode."""
    timings: Count = 40
    """The searches that are timed at each."""
    fps: TimedFrameRate = 9.0
    """The frame rate that a budget must fit."""
