"""What an agent's choices of option depend on."""

from functools import partial
from typing import Any

import jax
import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.episodes.batched import Episodes
from rtthink.games.protocol import Game, State
from rtthink.games.weighted import jit_on_game
from rtthink.runtime import lanes
from rtthink.worlds.environment import environment_of

_PHASES = 10
_MOST_SAMPLED = 4096
_HELD_BYTES = 2**28  # of a live world's copies


class ChoiceLog:
    """An `Observer` that sums game features by option and keeps an even sample of situations."""

    def __init__(self, agent: Agent) -> None:
        self._game = agent.game
        self._environment = environment_of(agent.game)
        self._labels = [option.label for option in agent.options]
        self._counts = np.zeros(len(self._labels))
        self._sums: dict[str, np.ndarray] = {}
        # Beside each sample: whatever must be held for it to be searched later.
        self._sampled: list[tuple[Situation, np.ndarray | None]] = []
        each = self._environment.held_bytes()
        self._most = min(max(_HELD_BYTES // max(each, 1), 3), _MOST_SAMPLED)
        self._seen = 0
        self._kept = 0
        self._stride = 1

    def __call__(self, situation: Situation, decision: Decision) -> None:
        tally = partial(np.bincount, decision.option, minlength=len(self._labels))
        self._counts += tally()
        describe = partial(_describe, self._game)
        for name, values in lanes.map_lanes(describe, situation.state, lanes.FREE_PADDING).items():
            self._sums[name] = self._sums.get(name, 0) + tally(weights=values)
        rows = np.flatnonzero((self._seen + np.arange(len(decision.option))) % self._stride == 0)
        self._seen = self._seen + len(decision.option)
        self._kept = self._kept + len(rows)
        sampled = lanes.take(situation, rows)
        self._sampled.append((sampled, self._environment.hold(sampled.state)))
        if self._kept > self._most:
            self._sampled = [lanes.take(lanes.join(self._sampled), slice(None, None, 3))]
            self._kept = len(self._sampled[0][0].frame)
            self._stride = self._stride * 3

    def sample(self) -> Situation:
        """Some of the situations seen, spread over all of them."""
        situations: Situation = lanes.join(self._sampled)[0]
        return situations

    def triggers(self) -> list[dict[str, Any]]:
        """For each option taken: its share of decisions, and the features' means when it was."""
        return [
            {
                "option": label,
                "decisions": int(count),
                "share": count / self._counts.sum(),
                "features": {name: sums[index] / count for name, sums in self._sums.items()},
            }
            for index, (label, count) in enumerate(zip(self._labels, self._counts, strict=True))
            if count
        ]


def shares_over_episode(agent: Agent, episodes: Episodes) -> dict[str, list[float]]:
    """The share of frames under each option, in each tenth of an episode."""
    counts = np.zeros((len(agent.options), _PHASES))
    for options, frames in zip(episodes.options, episodes.frames, strict=True):
        np.add.at(counts, (options[:frames], np.arange(frames) * _PHASES // frames), 1)
    shares = counts / np.maximum(counts.sum(0), 1)
    return {option.label: row.tolist() for option, row in zip(agent.options, shares, strict=True)}


@jit_on_game
def _describe(game: Game, states: State) -> dict[str, jax.Array]:
    return jax.vmap(game.describe)(states)
