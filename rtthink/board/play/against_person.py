"""A game between a person and an agent."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtthink.arena import stepping
from rtthink.arena.agent import Agent, Forfeit, Live, Situation
from rtthink.arena.clock import Clocks
from rtthink.arena.matches import movers
from rtthink.arena.stepping import Worlds
from rtthink.board.live.referee import rehearse
from rtthink.runtime import seeds
from rtthink.specs.sections import Spec


class Move(NamedTuple):
    """A move that stands."""

    action: int
    seconds: float
    player: int
    reward: float
    after: Worlds
    ticks: int  # taken from the player's clock
    memory: Any  # the agent's, afterwards


class Seat(Protocol):
    """How the person sees the game and answers."""

    def show(self, worlds: Worlds, last: int | None, clocks: list[str] | None) -> None:
        """Draw the position, and what each player has left."""

    def tell(self, message: str) -> None:
        """Say something."""

    def ask(self) -> str:
        """The person's next word; `quit` when there are no more."""


class PersonsGame:
    """`save` is called with the moves whenever they change, so that nothing is lost.

    Of several clocks, the middle one is played. The person's runs on the wall clock.
    """

    def __init__(
        self, agent: Agent, person: int, spec: Spec, seat: Seat, save: Callable[[list[Move]], None]
    ) -> None:
        self._agent, self._person, self._seat, self._save = agent, person, seat, save
        self._game, self._seeds = agent.game, np.array([spec.seed])
        self._start = stepping.begin(self._game, seeds.keys(seeds.Stream.WORLD, self._seeds))
        self._actions = {self._game.action_name(a): a for a in range(self._game.num_actions)}
        self._clock, ticks = spec.clock, spec.clock.ticks
        self._ticks = ticks[len(ticks) // 2] if ticks else None
        self.moves: list[Move] = []
        self.flagged: int | None = None  # the player who lost on time
        self._gave_up = False  # the agent

    @property
    def result(self) -> str:
        """The person's: win, draw, loss or unfinished."""
        if not self._over:
            return "unfinished"
        if self._gave_up:
            return "win"
        if self.flagged is not None:
            return "loss" if self.flagged == self._person else "win"
        total = sum(move.reward * (1 if move.player == self._person else -1) for move in self.moves)
        return ("loss", "draw", "win")[1 + int(np.sign(total))]

    def play(self) -> None:
        """Play until the game ends or the person leaves."""
        if self._agent.live:
            rehearse(self._agent, 1.0)
        else:
            self._decide()  # compile now, so that the agent's first time is a true one
        while not self._over:
            began = time.perf_counter()
            if self._mover != self._person:
                try:
                    action, wanted, memory = self._decide()
                except Forfeit as reason:
                    how = f"forfeits: {reason}" if str(reason) else "resigns"
                    self._seat.tell(f"{self._agent.name} {how}.")
                    self._gave_up = True
                    break
                self._make(action, time.perf_counter() - began, wanted, memory)
            elif not self._persons_turn():
                return
        self._show()

    @property
    def _worlds(self) -> Worlds:
        return self.moves[-1].after if self.moves else self._start

    @property
    def _over(self) -> bool:
        ended = bool(self._worlds.over[0]) or len(self.moves) >= self._game.max_frames
        return ended or self.flagged is not None or self._gave_up

    @property
    def _memory(self) -> Any:
        return self.moves[-1].memory if self.moves else self._agent.first_memory(1)

    @property
    def _left(self) -> list[int] | None:
        if self._ticks is None:
            return None
        spent = (sum(move.ticks for move in self.moves if move.player == p) for p in (0, 1))
        return [self._ticks - ticks for ticks in spent]

    @property
    def _seconds(self) -> list[float] | None:
        if self._clock.seconds is None:
            return None
        spent = (sum(move.seconds for move in self.moves if move.player == p) for p in (0, 1))
        return [self._clock.seconds - seconds for seconds in spent]

    @property
    def _mover(self) -> int:
        return int(movers(self._game, self._worlds.state)[0])

    def _persons_turn(self) -> bool:
        """Ask until the position changes; False if the person leaves."""
        self._show()
        began = time.perf_counter()
        while (word := self._seat.ask().lower().replace(" ", "")) not in ("quit", "q", "exit"):
            own = [index for index, move in enumerate(self.moves) if move.player == self._person]
            if word in self._actions and self._worlds.legal[0, self._actions[word]]:
                seconds = time.perf_counter() - began
                wanted = round(min(seconds * self._clock.ticks_per_second, 2**31))
                self._make(self._actions[word], seconds, wanted, self._memory)
                return True
            if word in ("undo", "u") and own:
                del self.moves[own[-1] :]
                self._save(self.moves)
                return True
            self._seat.tell(self._reply(word))
        return False

    def _reply(self, word: str) -> str:
        if word in ("hint", "?"):
            try:
                move = self._game.action_name(self._decide()[0])
            except Forfeit:
                return f"{self._agent.name} has no hint to give."
            return f"Hint: {self._agent.name} would play {move}."
        if word in ("undo", "u"):
            return "There is nothing to undo."
        example = self._game.action_name(int(self._worlds.legal[0].argmax()))
        problem = f"{word} is not legal here. " if word in self._actions else ""
        return f"{problem}Type a move such as {example}, or hint, undo or quit."

    def _decide(self) -> tuple[int, int, Any]:
        """The agent's action for the player to move, the ticks that it asks for, and its memory."""
        worlds, left, mover = self._worlds, self._left, self._mover
        keys = seeds.agent_keys(self._seeds, worlds.frame)
        clocks = left and Clocks(*np.array([[left[mover]], [left[1 - mover]], [self._ticks]]))
        situation = Situation(worlds.state, worlds.frame, keys, clocks or None)
        if self._agent.live:
            seconds, actions = self._seconds, tuple(move.action for move in self.moves)
            times = None if seconds is None else (seconds[mover], seconds[1 - mover])
            situation = situation._replace(live=Live(actions, times, self._clock.seconds or 0.0))
        decision, memory = self._agent.decide(situation, self._memory)
        wanted = 0 if decision.ticks is None else int(decision.ticks[0])
        return int(decision.action[0]), wanted, memory

    def _make(self, action: int, seconds: float, wanted: int, memory: Any) -> None:
        mover, left = self._mover, self._left
        ticks = 0 if left is None else wanted
        short, times = left is not None and wanted > left[mover], self._seconds
        if self._clock.strict and (short or (times and seconds > times[mover])):
            self.flagged = mover
            who = "You have" if mover == self._person else f"{self._agent.name} has"
            self._seat.tell(f"{who} run out of time.")
            return
        if short and left:
            ticks = left[mover] if mover == self._person else 0
        if mover != self._person:
            thought = "" if left is None else f", for {ticks} ticks"
            self._seat.tell(f"{self._agent.name} plays {self._game.action_name(action)}{thought}.")
        after, reward = stepping.step(self._game, self._worlds, np.array([action], np.int32))
        self.moves.append(Move(action, seconds, mover, float(reward[0]), after, ticks, memory))
        self._save(self.moves)

    def _show(self) -> None:
        times = [f"{max(left, 0):.1f} s" for left in self._seconds or []]
        clocks = times or [str(ticks) for ticks in self._left or []] or None
        self._seat.show(self._worlds, self.moves[-1].action if self.moves else None, clocks)
