"""What a perfect chooser of options could gain over a fixed one.

From states that the fixed option reaches, each option is played once and the fixed one thereafter,
all with the same chance. A rollout ends after `eval.headroom_frames` with the planner's value.
Picking the best of noisy means flatters the chooser, and picking on half the rollouts to score on
the other half understates it, so the truth lies between the two.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Situation
from rtthink.arena.choosers import UniformChooser
from rtthink.arena.episodes.batched import play_episodes
from rtthink.arena.episodes.choices import ChoiceLog
from rtthink.arena.episodes.comparison import Comparison, summary
from rtthink.arena.options import make_options
from rtthink.arena.statistics import estimate
from rtthink.errors import InputError
from rtthink.games.protocol import State
from rtthink.planner.lookahead import Lookahead, Params
from rtthink.planner.study import StudyRequest
from rtthink.realtime.committed.agent import PacedAgent
from rtthink.runtime import lanes, seeds
from rtthink.runtime.compiling import jit
from rtthink.runtime.events import SILENT, Listener
from rtthink.specs.sections import Spec
from rtthink.worlds.game_world import GameWorld

_STATES_AT_ONCE = 32


def study(request: StudyRequest) -> Comparison:
    """Measure the headroom of the agents named, or of the option that a gate starts from."""
    spec = request.source.spec
    agents = request.agents([f"fixed@{spec.gate.warm_start or spec.pacing.simulations_per_frame}"])
    return Comparison(measure_headroom(spec, agents, request.source.listener), [])


def measure_headroom(
    spec: Spec, agents: Sequence[Agent], listener: Listener = SILENT
) -> list[dict[str, Any]]:
    """For each fixed agent, what a perfect chooser and each option gain in one decision."""
    fixed = []
    for agent in agents:
        if not (isinstance(agent, PacedAgent) and len(agent.options) == 1):
            raise InputError(f"Headroom needs a fixed option, such as fixed@32, not {agent.name}.")
        agent.planner.require_room(spec.pacing.options[-1])
        fixed.append(agent)
    return [_row(spec, agent, listener) for agent in fixed]


def _row(spec: Spec, agent: PacedAgent, listener: Listener) -> dict[str, Any]:
    options = tuple(sorted({*make_options(spec.pacing), *agent.options}))
    usual = options.index(agent.options[0])
    settings = spec.eval
    log = ChoiceLog(agent)
    episode_seeds = seeds.episode_seeds(spec.seed, settings.episodes)
    played = play_episodes(agent, episode_seeds, settings.max_frames, listener, log)
    draw = np.random.default_rng(spec.seed)
    seen = log.sample()
    chosen = draw.permutation(len(seen.frame))[: settings.headroom_states]
    free = PacedAgent(agent.name, agent.planner, UniformChooser(options))
    blocks = []
    for first in range(0, len(chosen), _STATES_AT_ONCE):
        states = lanes.take(seen.state, chosen[first : first + _STATES_AT_ONCE])
        blocks.append(option_returns(spec, free, usual, states, draw))
        listener.progress("Trying each option", min((first + _STATES_AT_ONCE) / len(chosen), 1))
    gains = np.concatenate(blocks)
    gains -= gains[:, usual, None]
    per_decision = agent.options[0].frames * played.returns.sum() / played.frames.sum()
    choosers = dict(
        zip(("perfect, at least", "perfect, at most"), bounds(gains, usual), strict=True)
    )
    choosers |= {option.label: gains[:, index].mean(-1) for index, option in enumerate(options)}
    del choosers[options[usual].label]
    return summary(played) | {
        "states": len(chosen),
        "reward_per_decision": per_decision,
        "headroom": [
            {"chooser": name, **estimate(gain).as_difference(agent.name)}
            | {"share_of_reward": gain.mean() / per_decision if per_decision else None}
            for name, gain in choosers.items()
        ],
    }


def bounds(gains: np.ndarray, usual: int) -> tuple[np.ndarray, np.ndarray]:
    """Each state's gain from its best option, low and high, from [state, option, rollout]."""
    halves = gains[..., ::2].mean(-1), gains[..., 1::2].mean(-1)
    rows = np.arange(len(gains))
    low = np.zeros(len(gains))
    for picking, scoring in (halves, halves[::-1]):
        best = np.where(picking.max(-1) > picking[:, usual], picking.argmax(-1), usual)
        low += scoring[rows, best] / 2
    return low, gains.mean(-1).max(-1)


def option_returns(
    spec: Spec, agent: PacedAgent, usual: int, states: State, draw: np.random.Generator
) -> np.ndarray:
    """Discounted returns as [state, first option, rollout]."""
    planner = agent.planner
    horizon = spec.eval.headroom_frames
    shape = lanes.lane_count(states), len(agent.options), spec.eval.headroom_rollouts
    origin, option, rollout = np.indices(shape).reshape(3, -1)
    luck, guess = draw.integers(1, 2**31, (2, shape[0], shape[2], 2), np.uint32)[:, origin, rollout]
    world = GameWorld(agent.game)
    timestep = world.branch(lanes.take(states, origin), luck)
    discount = planner.model.goal.discount
    returns = np.zeros(len(origin))
    live = np.arange(len(origin))
    while len(live):
        keys = guess[live] + timestep.frame[:, None].astype(np.uint32)
        situation = Situation(timestep.state, timestep.frame, keys)
        decision = agent.commit(situation, np.where(timestep.frame == 0, option[live], usual))
        played = stepping.advance(
            world, agent.reflex, timestep, decision.action, decision.frames, horizon
        )
        reward, onward = stepping.option_outcome(played, discount)
        if (cut := played.timestep.truncated | (played.timestep.frame >= horizon)).any():
            last = lanes.take(played.timestep.state, cut)
            value = lanes.map_lanes(partial(_value, planner.model, planner.params), last)
            reward[cut] += onward[cut] * value
        returns[live] += discount**timestep.frame * reward
        live, timestep = lanes.take((live, played.timestep), ~cut & ~played.timestep.over)
    return returns.reshape(shape)


@partial(jit, static_argnums=0)
def _value(model: Lookahead, params: Params, states: State) -> Array:
    return model.node(params, states).value / model.value_scale(params)
