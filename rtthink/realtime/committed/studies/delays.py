"""Each planner at each playing delay, to choose the delay worth training under."""

from dataclasses import replace
from typing import Any

from rtthink.arena.episodes.comparison import Comparison, compare_on_shared_seeds
from rtthink.arena.options import make_options
from rtthink.errors import InputError
from rtthink.planner.study import StudyRequest
from rtthink.realtime.committed.agent import PacedAgent, UniformChooser


def study(request: StudyRequest) -> Comparison:
    """A row for each planner and each option that searches, all paired with the best of them."""
    source = replace(request.source)  # so that the report has the spec as asked, not a planner's
    spec = source.spec
    chosen = {text: source.planner_at(text) for text in request.planners}
    planners = chosen or {"planner": source.planner}
    options = [option for option in make_options(spec.pacing) if option.simulations]
    if not options:
        raise InputError("A delay table needs an option that searches. Add one to pacing.options.")
    agents: list[PacedAgent] = []
    cells: list[dict[str, Any]] = []
    for label, planner in planners.items():
        trained = {"planner": label, "training_delay": planner.spec.planner.delay}
        for option in options:
            name = f"{label}@{option.simulations}"
            agents.append(PacedAgent(name, planner, UniformChooser((option,))))
            cells.append(
                trained | {"playing_delay": option.frames, "simulations": option.simulations}
            )
    comparison = compare_on_shared_seeds(spec, agents, source.listener)
    rows = [row | cell for row, cell in zip(comparison.rows, cells, strict=True)]
    return Comparison(rows, comparison.episodes)
