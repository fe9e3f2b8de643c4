"""Playing whole episodes of a one-player game, one for each seed."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Decision, Situation, situation_for
from rtthink.arena.episodes.resumable import play_one_by_one
from rtthink.arena.statistics import signature
from rtthink.arena.stepping import Played
from rtthink.errors import InputError
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.memory import require_memory
from rtthink.runtime.stopwatch import Stopwatch
from rtthink.worlds.world import World

Observer = Callable[[Situation, Decision], None]
"""Is told of each decision, before the world moves on."""


@dataclass(frozen=True)
class Episodes:
    """What an agent did. Arrays have a row for each seed."""

    agent: str
    seeds: np.ndarray
    returns: np.ndarray
    frames: np.ndarray
    evaluations: np.ndarray
    samples: np.ndarray  # frames imagined
    overruled: np.ndarray  # plans that chance made illegal
    actions: np.ndarray  # [episodes, max frames], or with [parts]; `frames` of each row are real
    options: np.ndarray  # [episodes, max frames]: the option in force at each frame
    seconds_per_step: float  # wall clock, with the episodes batched if the agent can
    counts: dict[str, int] = field(default_factory=dict)  # the agent's own, over all episodes

    @property
    def evaluations_per_step(self) -> float:
        """Network evaluations for each frame."""
        return float(self.evaluations.sum() / max(self.frames.sum(), 1))

    @cached_property
    def signatures(self) -> np.ndarray:
        """Equal for episodes with the same actions and return."""
        actions = (row[:length] for row, length in zip(self.actions, self.frames, strict=True))
        return np.array(list(map(signature, actions, self.returns)))

    def records(self) -> Iterator[dict[str, Any]]:
        """Each episode, as `--record` writes it."""
        for seed, actions, frames, score in zip(
            self.seeds, self.actions, self.frames, self.returns, strict=True
        ):
            yield {"agent": self.agent, "seed": seed, "actions": actions[:frames], "return": score}


def play_episodes(
    agent: Agent,
    episode_seeds: np.ndarray,
    max_frames: int | None = None,
    listener: Listener = SILENT,
    observer: Observer | None = None,
    stream: int = seeds.Stream.WORLD,
    folder: Path | None = None,
) -> Episodes:
    """Play to the end or to `max_frames`. A live environment plays the seeds in order.

    A slow agent's finished episodes are kept in `folder`.
    """
    game = agent.game
    if game.num_players != 1:
        raise InputError(f"{game.name} has two players. Compare its agents with run_tournament.")
    limit = min(max_frames or game.max_frames, game.max_frames)
    with agent.open_world() as world:
        played = _blank_episodes(agent, world, episode_seeds, limit)
        if agent.recipe is None:
            seconds = _play_together(agent, world, played, stream, listener, observer)
            return replace(played, seconds_per_step=seconds)
        kept = play_one_by_one(agent, world, episode_seeds, limit, listener, folder)
    counts = Counter[str]()
    for index, episode in enumerate(kept):
        played.returns[index] = episode["return"]
        played.frames[index] = len(episode["actions"])
        played.evaluations[index] = episode["evaluations"]
        played.samples[index] = episode["samples"]
        played.actions[index, : played.frames[index]] = episode["actions"]
        counts.update(episode["counts"])
    seconds = sum(episode["seconds"] for episode in kept) / max(played.frames.sum(), 1)
    return replace(played, seconds_per_step=seconds, counts=dict(counts))


def _blank_episodes(agent: Agent, world: World, episode_seeds: np.ndarray, limit: int) -> Episodes:
    count = len(episode_seeds)
    action = world.blank_actions()
    action = action if action.ndim else action.astype(np.uint16)
    remedy = "Play fewer, or set --max-frames."
    require_memory((action.nbytes + 1) * count * limit, "Keeping these episodes", remedy, "host")
    frames, evaluations, samples, overruled = (np.zeros(count, np.int64) for _ in range(4))
    return Episodes(
        agent=agent.name,
        seeds=episode_seeds,
        returns=np.zeros(count),
        frames=frames,
        evaluations=evaluations,
        samples=samples,
        overruled=overruled,
        actions=np.zeros((count, limit, *action.shape), action.dtype),
        options=np.zeros((count, limit), np.uint8),
        seconds_per_step=0.0,
    )


def _play_together(
    agent: Agent,
    world: World,
    episodes: Episodes,
    stream: int,
    listener: Listener,
    observer: Observer | None,
) -> float:
    """Fill in the episodes, as many at once as can be. It gives the seconds for each frame."""
    count, limit = episodes.options.shape
    at_once = min(agent.most_games, world.most_episodes)
    stopwatch = Stopwatch()
    finished = 0
    for first in range(0, count, at_once):
        rows = np.arange(first, min(first + at_once, count))
        timestep = world.begin(seeds.keys(stream, episodes.seeds[rows]))
        memory = agent.first_memory(len(rows))
        while len(rows):
            stopwatch.start()
            keys = seeds.agent_keys(episodes.seeds[rows], timestep.frame)
            situation = situation_for(agent, timestep, keys)
            decision, memory = agent.decide(situation, memory)
            if observer is not None:
                with stopwatch.paused():
                    observer(situation, decision)
            played = stepping.advance(
                world, agent.reflex, timestep, decision.action, decision.frames, limit
            )
            stopwatch.lap(played.frames.sum())
            _enter(episodes, rows, decision, played)
            timestep = played.timestep
            if (ended := timestep.over | (timestep.frame >= limit)).any():
                finished += int(ended.sum())
                memory = () if ended.all() else memory  # which for one game need not have rows
                rows, timestep, memory = lanes.take((rows, timestep, memory), ~ended)
            fraction = (finished + timestep.frame.sum() / limit) / count
            listener.progress(f"Playing {agent.name}", fraction, episodes=finished)
    return stopwatch.seconds_per_unit


def _enter(episodes: Episodes, rows: np.ndarray, decision: Decision, played: Played) -> None:
    row, offset = np.nonzero(np.arange(played.rewards.shape[1]) < played.frames[:, None])
    places = rows[row], episodes.frames[rows[row]] + offset
    episodes.actions[places] = played.actions[row, offset]
    episodes.options[places] = decision.option[row]
    for rewards in played.rewards.T:  # in order, so that the sum is a plain loop's to the last bit
        episodes.returns[rows] += rewards
    episodes.frames[rows] += played.frames
    episodes.evaluations[rows] += decision.evaluations + played.reflexes
    episodes.samples[rows] += 0 if decision.samples is None else decision.samples
    episodes.overruled[rows] += played.overruled
