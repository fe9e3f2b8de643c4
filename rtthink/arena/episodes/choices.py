"""What an agent's choices of option depend on."""

from functools import partial
from typing import Any

import jax
import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation
from rtthink.arena.episodes.batched import Episodes
from rtthink.games.protocol import Game, State
from rtthink.runtime import lanes

_PHASES = 10
_MOST_SAMPLED = 4096


class ChoiceLog:
    """An `Observer` that sums game features by option and keeps an even sample of situations."""

    def __init__(self, agent: Agent) -> None:
        self._game, self._labels = agent.game, [option.label for option in agent.options]
        self._counts = np.zeros(len(self._labels))
        self._sums: dict[str, np.ndarray] = {}
        self._sampled: list[Situation] = []
        self._seen, self._kept, self._stride = 0, 0, 1

    def __call__(self, situation: Situation, decision: Decision) -> None:
        tally = partial(np.bincount, decision.option, minlength=len(self._labels))
        self._counts += tally()
        describe = partial(_describe, self._game)
        for name, values in lanes.map_lanes(describe, situation.state, lanes.FREE_PADDING).items():
            self._sums[name] = self._sums.get(name, 0) + tally(weights=values)
        rows = np.flatnonzero((self._seen + np.arange(len(decision.option))) % self._stride == 0)
        self._seen, self._kept = self._seen + len(decision.option), self._kept + len(rows)
        self._sampled.append(lanes.take(situation, rows))
        if self._kept > _MOST_SAMPLED:
            self._sampled = [lanes.take(self.sample(), slice(None, None, 3))]
            self._kept, self._stride = len(self._sampled[0].frame), self._stride * 3

    def sample(self) -> Situation:
        """Some of the situations seen, spread over all of them."""
        situations: Situation = lanes.join(self._sampled)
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


@partial(jax.jit, static_argnums=0)
def _describe(game: Game, states: State) -> dict[str, jax.Array]:
    return jax.vmap(game.describe)(states)
