"""Two studies of RL search: poor blueprints against training on, and the horizon."""

from dataclasses import replace
from typing import Any

import jax

from rtthink.arena.agent import Agent
from rtthink.arena.episodes.batched import Episodes, play_episodes
from rtthink.arena.episodes.comparison import Comparison, paired, summary
from rtthink.errors import InputError
from rtthink.planner.study import StudyRequest
from rtthink.rl_search.blueprints.blueprint import Blueprint, BlueprintAgent
from rtthink.rl_search.blueprints.ppo import PpoLearner
from rtthink.rl_search.makers import load_blueprint
from rtthink.rl_search.searches.agents import RlSearchAgent
from rtthink.runtime import seeds
from rtthink.runtime.events import Listener
from rtthink.specs.loading import revise
from rtthink.specs.models import PPO


def compare_with_training(request: StudyRequest) -> Comparison:
    """From a weak and a random blueprint: RL search, and PPO on as many samples as an episode's."""
    budgets = _budgets(request)
    blueprint = load_blueprint(request.source, PPO)
    rows = list[dict[str, Any]]()
    played = list[Episodes]()

    def add(stage: str, method: str, result: Episodes, extra: float, rival: Episodes) -> None:
        details = {"blueprint": stage, "method": method, "extra_samples": extra}
        rows.append(summary(result) | paired(result, rival) | details)
        played.append(result)

    for stage in blueprint.spec.eval.stages:
        start = blueprint.weak() if stage == "weak" else blueprint.untrained()
        alone = _play(BlueprintAgent(f"{stage} blueprint", start), request)
        add(stage, "blueprint", alone, 0, alone)
        for budget in budgets:
            agent = RlSearchAgent(f"{stage} {_label(budget)}", start, budget)
            searched = _play(agent, request)
            longer, extra = _train_on(start, searched.samples.mean(), request.source.listener)
            rival = BlueprintAgent(f"{stage} + {extra:,} of ppo", longer)
            trained = _play(rival, request)
            add(stage, "ppo", trained, extra, alone)
            add(stage, "rl-search", searched, searched.samples.mean(), trained)
    return Comparison(rows, played)


def compare_horizons(request: StudyRequest) -> Comparison:
    """RL search at each of `eval.horizons`, with the same samples for each frame."""
    budgets = _budgets(request)
    blueprint = load_blueprint(request.source, PPO)
    alone = _play(BlueprintAgent("blueprint", blueprint), request)
    rows = [summary(alone) | paired(alone, alone) | {"horizon": None}]
    played = [alone]
    for budget in budgets:
        for horizon in sorted(set(blueprint.spec.eval.horizons)):
            revised = replace(
                blueprint, spec=revise(blueprint.spec, {"rl_search.horizon": horizon})
            )
            agent = RlSearchAgent(f"{_label(budget)}, horizon {horizon}", revised, budget)
            played.append(result := _play(agent, request))
            details = {"horizon": horizon, "method": _label(budget)}
            rows.append(summary(result) | paired(result, alone) | details)
    return Comparison(rows, played)


def _label(budget: int | None) -> str:
    return "rl-search" if budget is None else f"rl-search@{budget}"


def _budgets(request: StudyRequest) -> list[int | None]:
    """The samples for each frame of the `rl-search` agents named; None is the setting's."""
    if others := [str(name) for name in request.names if name.kind != "rl-search"]:
        raise InputError(f"This study is of rl-search and rl-search@N. Leave out {others[0]}.")
    return list(dict.fromkeys(name.simulations for name in request.names)) or [None]


def _play(agent: Agent, request: StudyRequest) -> Episodes:
    spec = request.source.spec
    listener = request.source.listener
    folder = request.folder
    episode_seeds = seeds.episode_seeds(spec.seed, spec.eval.episodes)
    return play_episodes(agent, episode_seeds, spec.eval.max_frames, listener, folder=folder)


def _train_on(start: Blueprint, samples: float, listener: Listener) -> tuple[Blueprint, int]:
    """The blueprint after at least that many samples more, and how many it had."""
    learner = PpoLearner(start.model.game, start.spec)
    state = learner.initial(start.params)
    count = max(-int(-samples // learner.frames_per_iteration), 1)
    for iteration in range(count):
        state, _ = learner.iterate(state, iteration)
        listener.progress("Training on", (iteration + 1) / count)
    longer = start.with_params(jax.device_get(state["weights"]), f"+{count}")
    return longer, count * learner.frames_per_iteration
