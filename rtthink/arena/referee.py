"""The one referee of two-player games: whose turn it is, what a move costs, and who won."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rtthink.arena.agent import Agent, Forfeit, Live, Situation
from rtthink.arena.clock import GameClock
from rtthink.games.protocol import Game
from rtthink.runtime import lanes, seeds
from rtthink.worlds.game_world import GameWorld
from rtthink.worlds.world import Timestep

_REHEARSAL_SECONDS = 1e-6  # on its clock, so that it thinks as little as it can


class Ending(IntEnum):
    """How a game ended."""

    GOING = 0
    BY_RULES = 1
    CUT = 2  # at the frame limit
    ON_TIME = 3
    RESIGNED = 4
    FORFEITED = 5


class Match(NamedTuple):
    """G games in step, as a value with a row for each. So to keep an earlier one is to undo."""

    timestep: Timestep
    seeds: np.ndarray
    clock: GameClock
    mover: np.ndarray
    actions: np.ndarray  # [G, plies]; each game's `timestep.frame` of them stand
    seconds: np.ndarray  # [G, plies] that each took
    lead: np.ndarray  # the first player's
    flagged: np.ndarray  # [G, 2] that player asked for more than was on its clock
    ending: np.ndarray

    @property
    def score(self) -> np.ndarray:
        """The first player's: 1, 0.5 or 0."""
        return np.asarray((1 + np.sign(self.lead)) / 2)


class Referee:
    """Keeps the turns, clocks and results of games.

    On a `strict` clock, a player who runs out of time loses.
    """

    def __init__(self, game: Game, strict: bool = False, stream: int = seeds.Stream.WORLD) -> None:
        self.world = GameWorld(game)
        self._strict = strict
        self._stream = stream

    def begin(self, game_seeds: np.ndarray, clock: GameClock) -> Match:
        """A new game for each seed."""
        timestep = self.world.begin(seeds.keys(self._stream, game_seeds))
        return self.join(timestep, game_seeds, clock, ())

    def join(
        self, timestep: Timestep, game_seeds: np.ndarray, clock: GameClock, actions: Sequence[int]
    ) -> Match:
        """Games that stand there after those actions, as when another program keeps the board."""
        count = len(game_seeds)
        history = np.tile(np.array(actions, np.int32), (count, 1))
        return Match(
            timestep=timestep,
            seeds=game_seeds,
            clock=clock,
            mover=self.world.movers(timestep.state),
            actions=history,
            seconds=np.zeros(history.shape),
            lead=np.zeros(count),
            flagged=np.zeros((count, 2), bool),
            ending=np.where(timestep.over, Ending.BY_RULES, Ending.GOING),
        )

    def situation(self, match: Match, live: bool = False) -> Situation:
        """What each mover is shown. A `live` one plays a single game, and is told more of it."""
        state = match.timestep.state
        frame = match.timestep.frame
        keys = seeds.agent_keys(match.seeds, frame + self._stream * self.world.game.max_frames)
        clocks = match.clock.seen_by(match.mover)
        return Situation(state, frame, keys, clocks, _live(match) if live else None)

    def move(
        self,
        match: Match,
        actions: np.ndarray,
        ticks: np.ndarray | None = None,
        seconds: float = 0.0,
        timed: bool = True,
    ) -> Match:
        """The match after each mover's action, for which it asked `ticks` and took `seconds`."""
        count = len(actions)
        mover = match.mover
        took = np.full(count, seconds)
        asked = np.zeros(count, int) if ticks is None else ticks
        clock, late = match.clock.charged(mover, asked, took if timed else np.zeros(count))
        timestep, rewards = self.world.step(match.timestep, actions)
        lead = match.lead + np.where(mover == 0, rewards, -rewards)
        at_limit = timestep.frame >= self.world.game.max_frames
        ending = np.select([timestep.over, at_limit], [Ending.BY_RULES, Ending.CUT], Ending.GOING)
        if self._strict and late.any():  # the move does not stand
            lanes.put(timestep, late, lanes.take(match.timestep, late))
            lead[late] = _lead_after_loss(mover[late])
            ending[late] = Ending.ON_TIME
        return Match(
            timestep=timestep,
            seeds=match.seeds,
            clock=clock,
            mover=self.world.movers(timestep.state),
            actions=np.column_stack([match.actions, actions.astype(np.int32)]),
            seconds=np.column_stack([match.seconds, took]),
            lead=lead,
            flagged=match.flagged | late[:, None] & (mover[:, None] == [0, 1]),
            ending=ending,
        )

    def conceded(self, match: Match, forfeit: Forfeit) -> Match:
        """The match after the mover gives up."""
        ending = Ending.FORFEITED if str(forfeit) else Ending.RESIGNED
        return match._replace(
            lead=_lead_after_loss(match.mover), ending=np.full(len(match.seeds), ending)
        )


def rehearse(agent: Agent, ticks: int | None = None) -> None:
    """Have it compile what it needs, before its clock runs."""
    if agent.live and not hasattr(agent, "planner"):  # another program, which would count the move
        return
    referee = Referee(agent.game, stream=seeds.Stream.CALIBRATION)
    clock = GameClock.of(1, None if ticks is None else np.array([ticks]), _REHEARSAL_SECONDS)
    match = referee.begin(np.zeros(1, int), clock)
    decision, _ = agent.decide(referee.situation(match, agent.live), agent.first_memory(1))
    referee.move(match, decision.action)


def _lead_after_loss(loser: np.ndarray) -> np.ndarray:
    return np.where(loser == 0, -1.0, 1.0)


def _live(match: Match) -> Live:
    [actions] = match.actions.tolist()
    [mover] = match.mover
    if match.clock.times is None:
        return Live(tuple(actions))
    movers, rivals = match.clock.times[0, [mover, 1 - mover]]
    return Live(tuple(actions), (movers.main, rivals.main), movers.total, movers.extra)
