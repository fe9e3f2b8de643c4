"""OpenSpiel's own MCTS, as an opponent that is not ours."""

from typing import Any

import numpy as np

from rtthink.arena.agent import Agent, Decision, Situation, at_once
from rtthink.arena.clock import granted
from rtthink.arena.names import AgentName
from rtthink.board.clocks.seconds import safe_seconds, usual_seconds
from rtthink.errors import InputError

_FEWEST = 2  # simulations: with fewer the bot has no move to give
_SHORTEST = 1e-3  # seconds, for the same reason


class LibraryBot(Agent):
    """OpenSpiel's MCTS bot, at a count of simulations. On a clock, each takes a tick."""

    def __init__(self, name: str, game: Any, simulations: int) -> None:
        self.name = name
        self.game = game
        self._hosted = game
        self._simulations = simulations

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        wanted = np.full(len(situation.frame), self._simulations)
        clocks = situation.clocks
        allowed = wanted if clocks is None else granted(wanted, clocks.own)
        action = self._hosted.advise(
            situation.state, np.maximum(allowed, _FEWEST), _seeds(situation)
        )
        return at_once(action)._replace(ticks=wanted), memory


class TimedLibraryBot(Agent):
    """OpenSpiel's MCTS bot on a clock in seconds, which it shares out by the rule that `continuous`
    starts from.
    """

    live = True

    def __init__(self, name: str, game: Any, moves: int) -> None:
        self.name = name
        self.game = game
        self._hosted = game
        self._moves = moves

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        live = situation.live
        assert live is not None
        longest = self.game.max_frames
        seconds = safe_seconds(live, longest, usual_seconds(live, self._moves, longest))
        timed = seconds if seconds > _SHORTEST else None
        action = self._hosted.advise(situation.state, np.array([_FEWEST]), _seeds(situation), timed)
        return at_once(action), memory


def _seeds(situation: Situation) -> np.ndarray:
    return np.array([np.random.default_rng(key).integers(2**31) for key in situation.key])


def make_bot(name: AgentName, source: Any) -> Agent:
    """OpenSpiel's own bot as an agent. It needs no checkpoint."""
    if name.simulations is not None:
        return LibraryBot(str(name), source.game, name.simulations)
    if not source.spec.clock.seconds:
        raise InputError(f"{name} needs a count, as in {name}@1000, or a clock, as in --clock 2s.")
    return TimedLibraryBot(str(name), source.game, source.spec.clock.moves)
