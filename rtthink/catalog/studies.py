"""The table of studies."""

from typing import Any, NamedTuple

from rtthink.catalog.rows import FOUR_IN_A_ROW, PLANNED, SEARCHED, Suits
from rtthink.errors import InputError


class Study(NamedTuple):
    """A row of the table of studies."""

    suits: Suits
    help: str
    maker: str  # a function from a `Request` to a `Comparison`
    report: str  # a function of the game's name and those rows
    flags: str  # the parameters of `rtthink study` that it takes
    example: str


_GATING = "realtime.committed.studies"
_EPISODES = "episodes max_frames"
STUDIES = {
    "frontier": Study(
        PLANNED,
        "Train several times, and draw each method's return against its evaluations.",
        "catalog.frontier:study",
        "realtime.frontier_report:frontier_report",
        f"agents {_EPISODES} seeds minutes steps lag",
        "--env gymnasium:Acrobot-v1 --seeds 3 --minutes 1",
    ),
    "headroom": Study(
        SEARCHED,
        "Estimate what a perfect gate would gain.",
        f"{_GATING}.headroom:study",
        f"{_GATING}.report:headroom_report",
        f"agents {_EPISODES} planner",
        "--env pacman --agent fixed@32",
    ),
    "delays": Study(
        SEARCHED,
        "Play each planner at each delay.",
        f"{_GATING}.delays:study",
        f"{_GATING}.report:delay_report",
        f"{_EPISODES} record planners",
        "--env tetris --planner shipped --planner runs/tetris/planner",
    ),
    "ablations": Study(
        SEARCHED,
        "Play each gate with each of its inputs removed.",
        f"{_GATING}.ablations:study",
        "realtime.comparison_report:comparison_report",
        f"agents {_EPISODES} record planner gate",
        "--env snake --agent frugal-gate",
    ),
    "gating": Study(
        SEARCHED,
        "Map where a gate pays: by the planner's strength, and by what a frame buys.",
        f"{_GATING}.gating:study",
        f"{_GATING}.report:gating_report",
        "max_frames",
        "--env snake --set 'gating.strengths=[10,40]'",
    ),
    "horizons": Study(
        SEARCHED,
        "Play rl-search at each of eval.horizons.",
        "rl_search.studies:compare_horizons",
        "rl_search.report:horizon_report",
        f"agents {_EPISODES} record planner",
        "--env pacman --agent rl-search@128",
    ),
    "weak-blueprints": Study(
        SEARCHED,
        "Set rl-search against more training.",
        "rl_search.studies:compare_with_training",
        "rl_search.report:training_on_report",
        f"agents {_EPISODES} record planner",
        "--env pacman --episodes 8",
    ),
    "claims": Study(
        FOUR_IN_A_ROW,
        "Test the claims of resource-aware AlphaZero.",
        "four_in_a_row.claims.matches:try_claims",
        "four_in_a_row.claims.matches_report:claims_report",
        "episodes planner seeds",
        "--env four-in-a-row --episodes 400 --seeds 5",
    ),
    "figures": Study(
        FOUR_IN_A_ROW,
        "Redraw that paper's figures of learning, depth and precision.",
        "four_in_a_row.claims.figures:redraw",
        "four_in_a_row.claims.figures_report:figures_report",
        "planner seeds",
        "--env four-in-a-row --seeds 5",
    ),
}


def studies_for(game: Any) -> dict[str, Study]:
    """The studies that it has."""
    return {name: study for name, study in STUDIES.items() if study.suits.test(game)}


def study_for(name: str, game: Any, env: str) -> Study:
    """That study, if the game has it."""
    if name not in (available := studies_for(game)):
        instead = (
            f"In {env}, choose from: {', '.join(available)}"
            if available
            else f"{env} has no studies"
        )
        raise InputError(f"The study '{name}' is for {STUDIES[name].suits.words}. {instead}.")
    return available[name]
