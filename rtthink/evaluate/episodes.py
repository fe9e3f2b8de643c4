"""Playing whole episodes of a one-player game, one for each seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtthink.agents.interface import Agent, Decision, Situation
from rtthink.errors import InputError
from rtthink.pacing import committed
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.memory import require_memory
from rtthink.runtime.stopwatch import Stopwatch

Observer = Callable[[Situation, Decision], None]
_MOST_AT_ONCE = 2048


@dataclass(frozen=True)
class Episodes:
    """What an agent did. Arrays have a row for each seed."""

    agent: str
    seeds: np.ndarray
    returns: np.ndarray
    frames: np.ndarray
    evaluations: np.ndarray
    overruled: np.ndarray  # plans that chance made illegal
    actions: np.ndarray  # [episodes, max frames]; `frames` of each row are real
    options: np.ndarray  # the same shape: the option in force at each frame
    seconds_per_step: float  # wall clock, with the episodes batched

    @property
    def evaluations_per_step(self) -> float:
        """Network evaluations for each frame."""
        return float(self.evaluations.sum() / max(self.frames.sum(), 1))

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
) -> Episodes:
    """Play to the end or to `max_frames`. An episode depends on its seed and on nothing else."""
    game, count = agent.game, len(episode_seeds)
    if game.num_players != 1:
        raise InputError(f"{game.name} has two players. Compare its agents with run_tournament.")
    limit = min(max_frames or game.max_frames, game.max_frames)
    require_memory(3 * count * limit, "Keeping these episodes", "Play fewer, or set --max-frames.")
    returns = np.zeros(count)
    frames, evaluations, overruled = (np.zeros(count, np.int64) for _ in range(3))
    actions, options = np.zeros((count, limit), np.uint16), np.zeros((count, limit), np.uint8)
    stopwatch, finished = Stopwatch(), 0
    for first in range(0, count, _MOST_AT_ONCE):
        live = np.arange(first, min(first + _MOST_AT_ONCE, count))
        worlds = committed.begin(game, seeds.keys(stream, episode_seeds[live]))
        memory = agent.first_memory(len(live))
        while len(live):
            stopwatch.start()
            keys = seeds.agent_keys(episode_seeds[live], worlds.frame)
            situation = Situation(worlds.state, worlds.frame, keys)
            decision, memory = agent.decide(situation, memory)
            played = committed.advance(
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
            overruled[live] += played.overruled
            going = ~played.worlds.over & (played.worlds.frame < limit)
            live, worlds, memory = lanes.take((live, played.worlds, memory), going)
            finished += int((~going).sum())
            fraction = (finished + worlds.frame.sum() / limit) / count
            listener.progress(f"Playing {agent.name}", fraction, episodes=finished)
    seconds = stopwatch.seconds_per_unit
    return Episodes(
        agent.name,
        episode_seeds,
        returns,
        frames,
        evaluations,
        overruled,
        actions,
        options,
        seconds,
    )
