"""Games between agents: many at once if they can be, and else one at a time."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtthink.arena.agent import Agent, Decision, Forfeit, Situation
from rtthink.arena.baselines import RandomAgent
from rtthink.arena.clock import GameClock
from rtthink.arena.referee import Ending, Match, Referee, rehearse
from rtthink.arena.statistics import signature, tell_of_repeats
from rtthink.games.identity import is_shipped
from rtthink.games.protocol import Game
from rtthink.runtime import lanes, seeds
from rtthink.runtime.events import SILENT, Listener
from rtthink.runtime.stopwatch import Stopwatch

MoveObserver = Callable[[int, np.ndarray, Situation, Decision], None]
"""Is told an agent's index, the games in which it moved, and what it saw and did."""


class Fixtures(NamedTuple):
    """Games to play. Those with one seed have the same random opening."""

    seats: np.ndarray  # [G, 2] the indices of the first and the second player
    seeds: np.ndarray  # [G]
    clocks: np.ndarray | None = None  # [G] the ticks that each player starts with

    @property
    def settings(self) -> np.ndarray:
        """[3, G]: all that is set for each game but its seed. The last is its clock."""
        clocks = np.zeros_like(self.seeds) if self.clocks is None else self.clocks
        return np.vstack([self.seats.T, clocks])


class Outcomes(NamedTuple):
    """How the games went."""

    score: np.ndarray  # [G] the first player's: 1, 0.5 or 0
    actions: np.ndarray  # [G, max frames]
    lengths: np.ndarray  # [G]
    flagged: np.ndarray  # [G, 2] that player asked for more than was on its clock
    ending: np.ndarray  # [G]

    @property
    def cut(self) -> np.ndarray:
        """The games that were stopped at the frame limit."""
        return np.asarray(self.ending == Ending.CUT)

    @property
    def forfeited(self) -> np.ndarray:
        """The games that a player lost by a fault, such as a crash or an illegal move."""
        return np.asarray(self.ending == Ending.FORFEITED)


class _Turn(NamedTuple):
    """The games in which one agent is to move."""

    agent: int
    rows: np.ndarray  # among the games still going
    seats: np.ndarray  # the rows of its memory
    seen: Situation


def paired_fixtures(
    one: int, other: int, games: int, first_seed: int, clocks: Sequence[int] = ()
) -> Fixtures:
    """Each opening twice, with colours swapped. `one` moves first in the even games.

    The openings take the `clocks` in turn.
    """
    opening, swapped = np.divmod(np.arange(games), 2)
    seats = np.where(swapped[:, None], [other, one], [one, other])
    ticks = np.array(clocks)[opening % len(clocks)] if clocks else None
    return Fixtures(seats, first_seed + opening, ticks)


def scores_of(agent: int, fixtures: Fixtures, outcomes: Outcomes) -> np.ndarray:
    """The score of that agent, which plays in every game."""
    return np.where(fixtures.seats[:, 0] == agent, outcomes.score, 1 - outcomes.score)


def count_forfeits(forfeited: np.ndarray, scores: np.ndarray) -> dict[str, int]:
    """The keys of a row whose agent had those scores: all such games, and those that it lost."""
    return {
        "forfeits": int(forfeited.sum()),
        "own_forfeits": int((forfeited & (scores == 0)).sum()),
    }


def game_signatures(fixtures: Fixtures, outcomes: Outcomes) -> np.ndarray:
    """Equal where the same players made the same moves, on one clock and to one result."""
    moves = (row[:length] for row, length in zip(outcomes.actions, outcomes.lengths, strict=True))
    return np.array(list(map(signature, fixtures.settings.T, moves, outcomes.score)))


def tell_of_games(
    listener: Listener,
    who: str,
    fixtures: Fixtures,
    cut: np.ndarray,
    signatures: np.ndarray,
    game: Game,
) -> None:
    """Say what would make a score mislead."""
    tell_of_repeats(listener, who, signatures, fixtures.settings)
    if cut.any():
        remedy = "" if is_shipped(game) else " Raise the limit with --set game.max_frames=N."
        listener.notice(
            f"{who}: {int(cut.sum())} of the {len(cut)} games were stopped unfinished at "
            f"{game.max_frames} plies. They count as draws unless a reward was already paid."
            + remedy
        )


def play_games(
    agents: Sequence[Agent],
    fixtures: Fixtures,
    opening_moves: int,
    observer: MoveObserver | None = None,
    on_ply: Callable[[float], None] = lambda _: None,
    *,
    stopwatches: Sequence[Stopwatch] = (),
    stream: int = seeds.Stream.WORLD,
    strict: bool = False,
    seconds: float | None = None,
    listener: Listener = SILENT,
    on_single_game: Callable[[Match, np.ndarray], None] = lambda *_: None,
) -> Outcomes:
    """Play all the games a ply at a time, each agent moving in all of its games together.

    On a clock in `seconds`, or with a live agent, they go one by one, from the same openings.
    `on_single_game` is then told of each finished match, and of its seats.
    """
    game = agents[0].game
    count = len(fixtures.seeds)
    referee = Referee(game, strict, stream)
    players = _Players(agents, referee, fixtures.seats, observer, stopwatches)
    singly = bool(seconds) or any(agent.live for agent in agents)
    if singly:
        for agent in agents:
            rehearse(agent, None if fixtures.clocks is None else fixtures.clocks[0])
    outcomes = Outcomes(
        score=np.zeros(count),
        actions=np.zeros((count, game.max_frames), np.uint16),
        lengths=np.zeros(count, int),
        flagged=np.zeros((count, 2), bool),
        ending=np.zeros(count, int),
    )
    finished = 0
    for together in np.split(np.arange(count), count if singly else 1):
        games = together  # those still going
        _, game_seeds, ticks = lanes.take(fixtures, games)
        match = referee.begin(game_seeds, GameClock.of(len(games), ticks, seconds))
        players.sit_down(games)
        while len(games):
            if match.actions.shape[1] < opening_moves:
                opener = RandomAgent(game, sensible=True)
                match = referee.move(match, opener.decide(referee.situation(match), ())[0].action)
            else:
                try:
                    match = players.move(match, games)
                except Forfeit as forfeit:
                    if not singly:
                        raise
                    if str(forfeit):
                        name = agents[fixtures.seats[games[0], match.mover[0]]].name
                        listener.notice(f"{name} forfeits game {games[0] + 1}: {forfeit}.")
                    match = referee.conceded(match, forfeit)
            if (ended := match.ending != Ending.GOING).any():
                _enter(outcomes, games[ended], lanes.take(match, ended))
                if singly:
                    on_single_game(match, fixtures.seats[games[0]])
                games, match = lanes.take((games, match), ~ended)
                finished += int(ended.sum())
            on_ply((finished + len(games) * match.actions.shape[1] / game.max_frames) / count)
    return outcomes


def _enter(outcomes: Outcomes, games: np.ndarray, match: Match) -> None:
    outcomes.score[games] = match.score
    outcomes.actions[games, : match.actions.shape[1]] = match.actions
    outcomes.lengths[games] = match.timestep.frame
    outcomes.flagged[games] = match.flagged
    outcomes.ending[games] = match.ending


class _Players:
    """The agents of a set of games, with their memories."""

    def __init__(
        self,
        agents: Sequence[Agent],
        referee: Referee,
        seats: np.ndarray,
        observer: MoveObserver | None,
        stopwatches: Sequence[Stopwatch],
    ) -> None:
        self._agents = agents
        self._referee = referee
        self._seats = seats
        self._observer = observer
        self._stopwatches = stopwatches

    def sit_down(self, games: np.ndarray) -> None:
        """Begin those games, whose numbers run on from the first."""
        self._first_game = games[0]
        # A row for each seat of each game, since an agent may play itself.
        self._memories = {
            index: self._agents[index].first_memory(2 * len(games))
            for index in np.unique(self._seats[games])
        }

    def move(self, match: Match, games: np.ndarray) -> Match:
        """The next ply of each game."""
        to_move = self._seats[games, match.mover]
        seats = 2 * (games - self._first_game) + match.mover
        first = self._agents[to_move[0]]  # the only one, if the game is played singly
        situation = self._referee.situation(match, first.live)
        if first.live:
            turns = [_Turn(to_move[0], np.arange(1), seats, situation)]
        else:
            turns = _turns(to_move, seats, situation)
        began = time.perf_counter()
        if self._stopwatches:
            decisions = list(map(self._decide, turns))
        else:
            decisions = lanes.by_load(self._decide, turns, [len(turn.rows) for turn in turns])
        took = time.perf_counter() - began
        actions = np.zeros(len(games), np.int32)
        ticks = np.zeros(len(games), int)
        for (index, rows, _, seen), decision in zip(turns, decisions, strict=True):
            actions[rows] = decision.action
            if decision.ticks is not None:
                ticks[rows] = decision.ticks
            if self._observer is not None:
                self._observer(index, games[rows], seen, decision)
        return self._referee.move(match, actions, ticks, took, first.timed)

    def _decide(self, turn: _Turn) -> Decision:
        index, _, seats, seen = turn
        memories = self._memories[index]
        stopwatch = self._stopwatches[index] if self._stopwatches else Stopwatch()
        stopwatch.start()
        decision, memory = self._agents[index].decide(seen, lanes.take(memories, seats))
        stopwatch.lap(len(seats))
        lanes.put(memories, seats, memory)
        return decision


def _turns(to_move: np.ndarray, seats: np.ndarray, situation: Situation) -> list[_Turn]:
    rows = {index: np.flatnonzero(to_move == index) for index in np.unique(to_move)}
    return [
        _Turn(i, games, seats[games], lanes.take(situation, games)) for i, games in rows.items()
    ]
