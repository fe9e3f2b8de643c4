"""OpenSpiel's own MCTS, as an opponent that is not ours."""

from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.arena.clock import granted
from rtthink.arena.names import AgentName

_FEWEST = 2  # simulations: with fewer the bot has no move to give


class LibraryBot(Agent):
    """On a clock, a simulation takes a tick."""

    def __init__(self, name: str, game: Any, simulations: int) -> None:
        self.name = name
        self.game = game
        self._hosted = game
        self._simulations = simulations

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        wanted = np.full(len(situation.frame), self._simulations)
        clocks = situation.clocks
        allowed = wanted if clocks is None else granted(wanted, clocks.own)
        seeds = np.array([np.random.default_rng(key).integers(2**31) for key in situation.key])
        action = self._hosted.advise(situation.state, np.maximum(allowed, _FEWEST), seeds)
        return at_once(action)._replace(ticks=wanted), memory


def make_bot(name: AgentName, source: Any) -> LibraryBot:
    """It needs no checkpoint."""
    return LibraryBot(str(name), source.game, name.simulations or 0)
