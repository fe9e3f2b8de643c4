"""Playing whole episodes of a one-player game, one for each seed."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.episodes.resumable import play_one_by_one
from rtthink.arena.statistics import signature
from rtthink.errors import InputError
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.memory import require_memory
from rtthink.runtime.stopwatch import Stopwatch

Observer = Callable[[Situation, Decision], None]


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
    actions: np.ndarray  # [episodes, max frames]; `frames` of each row are real
    options: np.ndarray  # the same shape: the option in force at each frame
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
    """Play to the end or to `max_frames`. An episode depends on its seed and on nothing else.

    A slow agent's finished episodes are kept in `folder`.
    """
    game, count = agent.game, len(episode_seeds)
    if game.num_players != 1:
        raise InputError(f"{game.name} has two players. Compare its agents with run_tournament.")
    limit = min(max_frames or game.max_frames, game.max_frames)
    require_memory(
        3 * count * limit, "Keeping these episodes", "Play fewer, or set --max-frames.", "host"
    )
    returns, counts = np.zeros(count), Counter[str]()
    frames, evaluations, samples, overruled = (np.zeros(count, np.int64) for _ in range(4))
    actions, options = np.zeros((count, limit), np.uint16), np.zeros((count, limit), np.uint8)
    columns = episode_seeds, returns, frames, evaluations, samples, overruled, actions, options
    if agent.recipe is not None:
        kept = play_one_by_one(agent, episode_seeds, limit, listener, folder)
        for index, own in enumerate(kept):
            returns[index], frames[index] = own["return"], len(own["actions"])
            evaluations[index], samples[index] = own["evaluations"], own["samples"]
            actions[index, : frames[index]] = own["actions"]
            counts.update(own["counts"])
        seconds = sum(own["seconds"] for own in kept) / max(frames.sum(), 1)
        return Episodes(agent.name, *columns, seconds, dict(counts))
    stopwatch, finished = Stopwatch(), 0
    for first in range(0, count, agent.most_games):
        live = np.arange(first, min(first + agent.most_games, count))
        worlds = stepping.begin(game, seeds.keys(stream, episode_seeds[live]))
        memory = agent.first_memory(len(live))
        while len(live):
            stopwatch.start()
            keys = seeds.agent_keys(episode_seeds[live], worlds.frame)
            situation = Situation(worlds.state, worlds.frame, keys)
            decision, memory = agent.decide(situation, memory)
            played = stepping.advance(
                game, agent.reflex, worlds, decision.action, decision.frames, limit
            )
            stopwatch.lap(played.frames.sum())
            if observer is not None:
                observer(situation, decision)
            row, offset = np.nonzero(np.arange(played.actions.shape[1]) < played.frames[:, None])
            actions[live[row], worlds.frame[row] + offset] = played.actions[row, offset]
            options[live[row], worlds.frame[row] + offset] = decision.option[row]
            returns[live] += played.rewards.sum(-1)
            frames[live] += played.frames
            evaluations[live] += decision.evaluations + played.reflexes
            samples[live] += 0 if decision.samples is None else decision.samples
            overruled[live] += played.overruled
            going = ~played.worlds.over & (played.worlds.frame < limit)
            live, worlds, memory = lanes.take((live, played.worlds, memory), going)
            finished += int((~going).sum())
            fraction = (finished + worlds.frame.sum() / limit) / count
            listener.progress(f"Playing {agent.name}", fraction, episodes=finished)
    return Episodes(agent.name, *columns, stopwatch.seconds_per_unit)
