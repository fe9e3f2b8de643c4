"""What `eval` measures in a one-player game."""

from collections.abc import Sequence
from copy import copy
from pathlib import Path

from rtthink.arena.agent import Agent, require_agents
from rtthink.arena.episodes.comparison import Comparison, compare_on_shared_seeds
from rtthink.envs.registry import closes_games
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.rules import pair_with_rules
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec
from rtthink.store.folders import writable


@closes_games
def compare_agents(
    spec: Spec,
    agents: Sequence[Agent],
    listener: Listener = SILENT,
    play_ablations: bool = False,
    folder: Path | None = None,
) -> Comparison:
    """Play each agent on the same seeds, and give the rows of `eval`.

    Args:
        spec: `eval.episodes` are played, from `seed` on.
        agents: Each is paired with the best fixed option, or with its own blueprint. A gate's
            row also has `equal_compute`, for which untrained rules are played at its cost.
            Under `world.lag`, each that imagines across it is followed by itself ignoring it.
        listener: Hears of progress.
        play_ablations: Whether each gate also plays without each of its inputs.
        folder: Where slow searches keep their finished episodes, so that they resume.
    """
    require_agents(agents)
    folder = None if folder is None else writable(Path(folder))
    for agent in agents:
        if isinstance(agent, ContinuousAgent):
            agent.require_budget()
    if any(map(_ignoring_lag, agents)):
        listener.notice("An agent that imagines across the lag is also played ignoring it.")
    agents = [twin for agent in agents for twin in (agent, *_ignoring_lag(agent))]
    comparison = compare_on_shared_seeds(spec, agents, listener, play_ablations, folder)
    pair_with_rules(spec, agents, comparison, listener)
    return comparison


def _ignoring_lag(agent: Agent) -> list[Agent]:
    if not (agent.lag and agent.foresees):
        return []
    twin = copy(agent)
    twin.name = f"{agent.name}, ignoring the lag"
    twin.foresees = False
    return [twin]
