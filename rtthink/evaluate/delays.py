"""Each planner at each playing delay, to choose the delay worth training under."""

from collections.abc import Mapping
from typing import Any

from rtthink.agents.paced import PacedAgent, UniformChooser
from rtthink.agents.planner import Planner
from rtthink.errors import InputError
from rtthink.evaluate.comparison import Comparison, compare_agents
from rtthink.pacing.committed import make_options
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec


def compare_delays(
    spec: Spec, planners: Mapping[str, Planner], listener: Listener = SILENT
) -> Comparison:
    """A row for each planner and each option that searches, all paired with the best of them."""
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
    comparison = compare_agents(spec, agents, listener)
    rows = [row | cell for row, cell in zip(comparison.rows, cells, strict=True)]
    return Comparison(rows, comparison.episodes)
