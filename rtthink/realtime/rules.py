"""The untrained rules that a gate has to beat."""

from collections.abc import Sequence
from typing import Any

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.batched import Episodes, play_episodes
from rtthink.arena.episodes.comparison import Comparison, paired, summary
from rtthink.arena.options import Option
from rtthink.planner.frozen import Planner
from rtthink.realtime.committed.agent import PacedAgent, fixed_agent
from rtthink.realtime.committed.gate.chooser import Gate
from rtthink.realtime.continuous.agent import ContinuousAgent, agent_by_rule
from rtthink.realtime.continuous.stopping.rules import UNTRAINED
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener
from rtthink.specs.sections import Spec

_SHOWN = ("agent", "mean", "se", "evaluations_per_step")


def rules_at(planner: Planner, cost: float) -> list[Agent]:
    """The untrained agents that make about `cost` evaluations a frame."""
    whole = round(cost)
    options = [Option(whole - 1, frames) for frames in ((1, 2) if whole > 1 else (1,))]
    rules: list[Agent] = [fixed_agent(planner, option) for option in options]
    if whole > 1:
        rules.append(ContinuousAgent(f"continuous@{whole}", planner, whole))
    return rules + [agent_by_rule(planner, kind, cost) for kind in UNTRAINED]


def pair_with_rules(
    spec: Spec, agents: Sequence[Agent], comparison: Comparison, listener: Listener
) -> None:
    """Give each gate's row `equal_compute`: its difference from the best rule that costs no more.

    The rules at its own cost are played for it, unless `eval.rules` is off.
    """
    episode_seeds = seeds.episode_seeds(spec.seed, spec.eval.episodes)
    planned = [
        (agent, result, row)
        for agent, result, row in zip(agents, comparison.episodes, comparison.rows, strict=True)
        if isinstance(agent, PacedAgent | ContinuousAgent) and agent.foresees
    ]
    played: dict[str, dict[str, Episodes]] = {
        agent.planner.fingerprint: {} for agent, *_ in planned
    }
    for agent, result, _ in planned:
        if not _is_gate(agent):
            played[agent.planner.fingerprint][agent.name] = result
    for agent, result, row in planned:
        if not _is_gate(agent):
            continue
        known = played[agent.planner.fingerprint]
        cost = max(round(result.evaluations_per_step, 1), 1)
        matched = rules_at(agent.planner, cost) if spec.eval.rules else []
        unplayed = [rule for rule in matched if rule.name not in known]
        if unplayed:
            listener.notice(
                f"Also playing {', '.join(rule.name for rule in unplayed)}: they cost what "
                f"{agent.name} does, and need no training. --set eval.rules=false leaves them out."
            )
        for rule in unplayed:
            known[rule.name] = play_episodes(rule, episode_seeds, spec.eval.max_frames, listener)
        # A rule that aims at the gate's cost counts, even if it came out a little dearer.
        aimed = {rule.name for rule in matched}
        rivals = [
            other
            for other in known.values()
            if other.evaluations_per_step <= result.evaluations_per_step or other.agent in aimed
        ]
        if rivals:
            best = max(rivals, key=lambda other: other.returns.mean())
            row["equal_compute"] = paired(result, best) | {"rules": list(map(_brief, rivals))}


def _is_gate(agent: PacedAgent | ContinuousAgent) -> bool:
    if isinstance(agent, PacedAgent):
        return isinstance(agent.chooser, Gate)
    return agent.stopper is not None and agent.stopper.rule not in UNTRAINED.values()


def _brief(result: Episodes) -> dict[str, Any]:
    return {key: value for key, value in summary(result).items() if key in _SHOWN}
