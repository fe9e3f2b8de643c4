"""The races that end the training of one-player gates."""

import numpy as np

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.options import Option
from rtthink.planner.frozen import Planner
from rtthink.planner.race import Field, Scorer, Scores
from rtthink.realtime.committed.agent import PacedAgent, fixed_agent
from rtthink.realtime.committed.gate.chooser import Gate, allowance, starting_option
from rtthink.realtime.continuous.agent import ContinuousAgent
from rtthink.realtime.continuous.stopping.rules import StopGate
from rtthink.realtime.rules import rules_at
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener


def scorer(planner: Planner, listener: Listener) -> Scorer:
    """Returns on the race's own seeds, less what the gate was charged for thinking."""
    spec = planner.spec

    def score(agent: Agent, first_seed: int, count: int) -> Scores:
        episode_seeds = first_seed + np.arange(count)
        played = play_episodes(
            agent, episode_seeds, spec.race.max_frames, listener, stream=seeds.Stream.RACE
        )
        results = played.returns - spec.gate.think_cost * played.evaluations
        return Scores(results, played.signatures, evaluations_per_step=played.evaluations_per_step)

    return score


def committed_field(name: str, gate: Gate, listener: Listener) -> Field:
    """The gate, and each of its options alone; or, given a share, the fixed budget of that cost."""
    planner = gate.planner
    agent = PacedAgent(name, planner, gate)
    if planner.spec.gate.share:
        same_cost = fixed_agent(planner, Option(round(allowance(planner)), 1))
        dear = fixed_agent(planner, starting_option(planner.spec))
        return Field(agent, [same_cost], scorer(planner, listener), dear=dear)
    rivals = [fixed_agent(planner, option) for option in gate.options]
    starts = [
        option.label
        for option in gate.options
        if option.simulations == planner.spec.gate.warm_start
    ]
    names = [rival.name for rival in rivals]
    return Field(agent, rivals, scorer(planner, listener), next(iter(starts), None), names)


def continuous_field(gate: StopGate, listener: Listener) -> Field:
    """The gate at `race.mean`, and the rules that cost the same."""
    planner = gate.planner
    mean = gate.planner.spec.race.mean
    agent = ContinuousAgent(f"gated@{mean}", planner, mean, gate.at(mean))
    return Field(agent, rules_at(planner, mean), scorer(planner, listener))
