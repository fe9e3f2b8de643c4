"""A game between a person and an agent."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtthink.arena.agent import Agent, Decision, Forfeit
from rtthink.arena.clock import GameClock
from rtthink.arena.referee import Ending, Match, Referee, rehearse
from rtthink.specs.sections import Spec
from rtthink.worlds.world import Timestep


class Move(NamedTuple):
    """A move that stands."""

    action: int
    seconds: float
    player: int
    before: Match
    memory: Any  # the agent's, before it


class Seat(Protocol):
    """How the person sees the game and answers."""

    def show(self, timestep: Timestep, last: int | None, clocks: list[str] | None) -> None:
        """Draw the position, and what each player has left."""

    def tell(self, message: str) -> None:
        """Say something."""

    def ask(self) -> str:
        """The person's next word; `quit` when there are no more."""


class PersonsGame:
    """A game between a person and an agent.

    `save` is called with the moves whenever they change, so that nothing is lost.

    Of several clocks, the middle one is played. The person's runs on the wall clock.
    """

    def __init__(
        self, agent: Agent, person: int, spec: Spec, seat: Seat, save: Callable[[list[Move]], None]
    ) -> None:
        self._agent = agent
        self._person = person
        self._seat = seat
        self._save = save
        self._game = agent.game
        self._settings = spec.clock
        self._actions = {self._game.action_name(a): a for a in range(self._game.num_actions)}
        self._ticks = spec.clock.ticks[len(spec.clock.ticks) // 2] if spec.clock.ticks else None
        ticks = None if self._ticks is None else np.array([self._ticks])
        self._referee = Referee(agent.game, spec.clock.strict)
        clock = GameClock.of(1, ticks, spec.clock.seconds)
        self._match = self._referee.begin(np.array([spec.seed]), clock)
        self._memory = agent.first_memory(1)
        self.moves: list[Move] = []

    @property
    def ending(self) -> Ending:
        """How the game ended, if it has."""
        return Ending(self._match.ending[0])

    @property
    def result(self) -> str:
        """The person's: win, draw, loss or unfinished."""
        if self.ending == Ending.GOING:
            return "unfinished"
        lead = -self._match.lead[0] if self._person else self._match.lead[0]
        return ("loss", "draw", "win")[1 + int(np.sign(lead))]

    def play(self) -> None:
        """Play until the game ends or the person leaves."""
        rehearse(self._agent, self._ticks)
        while self.ending == Ending.GOING:
            if self._match.mover[0] != self._person:
                self._agents_turn()
            elif not self._persons_turn():
                return
        self._show()

    def _agents_turn(self) -> None:
        began = time.perf_counter()
        name = self._agent.name
        player = 1 - self._person
        try:
            decision, memory = self._decide()
        except Forfeit as forfeit:
            self._seat.tell(f"{name} forfeits: {forfeit}." if str(forfeit) else f"{name} resigns.")
            self._match = self._referee.conceded(self._match, forfeit)
            return
        action = int(decision.action[0])
        before = self._match.clock.ticks
        self._make(action, decision.ticks, time.perf_counter() - began, self._agent.timed)
        self._memory = memory
        if self.ending == Ending.ON_TIME:
            self._seat.tell(f"{name} has run out of time.")
            return
        cost = ""
        if before is not None and (after := self._match.clock.ticks) is not None:
            cost = f", for {(before - after)[0, player]} ticks"
        self._seat.tell(f"{name} plays {self._game.action_name(action)}{cost}.")

    def _persons_turn(self) -> bool:
        """Ask until the position changes; False if the person leaves."""
        self._show()
        began = time.perf_counter()
        while (word := self._seat.ask().lower().replace(" ", "")) not in ("quit", "q", "exit"):
            persons_moves = [
                index for index, move in enumerate(self.moves) if move.player == self._person
            ]
            if word in self._actions and self._match.timestep.legal[0, self._actions[word]]:
                seconds = time.perf_counter() - began
                self._make(self._actions[word], self._persons_ticks(seconds), seconds)
                if self.ending == Ending.ON_TIME:
                    self._seat.tell("You have run out of time.")
                return True
            if word in ("undo", "u") and persons_moves:
                self._match = self.moves[persons_moves[-1]].before
                self._memory = self.moves[persons_moves[-1]].memory
                del self.moves[persons_moves[-1] :]
                self._save(self.moves)
                return True
            self._seat.tell(self._reply(word))
        return False

    def _persons_ticks(self, seconds: float) -> np.ndarray:
        """A person cannot take back the time, so an overrun empties the clock."""
        ticks = round(min(seconds * self._settings.ticks_per_second, 2**31))
        if (left := self._match.clock.ticks) is not None and not self._settings.strict:
            ticks = min(ticks, left[0, self._person])
        return np.array([ticks])

    def _reply(self, word: str) -> str:
        if word in ("hint", "?"):
            try:
                move = self._game.action_name(int(self._decide()[0].action[0]))
            except Forfeit:
                return f"{self._agent.name} has no hint to give."
            return f"Hint: {self._agent.name} would play {move}."
        if word in ("undo", "u"):
            return "There is nothing to undo."
        example = self._game.action_name(int(self._match.timestep.legal[0].argmax()))
        problem = f"{word} is not legal here. " if word in self._actions else ""
        return f"{problem}Type a move such as {example}, or hint, undo or quit."

    def _decide(self) -> tuple[Decision, Any]:
        """The agent's, for the player to move."""
        situation = self._referee.situation(self._match, self._agent.live)
        return self._agent.decide(situation, self._memory)

    def _make(
        self, action: int, ticks: np.ndarray | None, seconds: float, timed: bool = True
    ) -> None:
        move = Move(action, seconds, int(self._match.mover[0]), self._match, self._memory)
        self._match = self._referee.move(self._match, np.array([action]), ticks, seconds, timed)
        if self.ending != Ending.ON_TIME:
            self.moves.append(move)
            self._save(self.moves)

    def _show(self) -> None:
        clock = self._match.clock
        left = None
        if clock.times is not None:
            left = [f"{time_left.main:.1f} s" for time_left in clock.times[0]]
        elif clock.ticks is not None:
            left = list(map(str, clock.ticks[0]))
        self._seat.show(self._match.timestep, self.moves[-1].action if self.moves else None, left)
