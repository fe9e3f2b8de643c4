"""What a gate loses without each of its inputs."""

from rtthink.arena.episodes.comparison import Comparison, compare_on_shared_seeds
from rtthink.arena.names import GATES
from rtthink.errors import InputError
from rtthink.planner.study import StudyRequest


def study(request: StudyRequest) -> Comparison:
    """Play the gates that are named, or all that fit the planner, without each of their inputs."""
    source = request.source
    if request.names and not any(str(name) in GATES for name in request.names):
        raise InputError("This study is of gates. Add --agent gate or --agent frugal-gate.")
    agents = request.agents([] if request.names else [*filter(source.has_gate, GATES)] or ["gate"])
    return compare_on_shared_seeds(source.spec, agents, source.listener, True, request.folder)
