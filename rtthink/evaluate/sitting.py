"""A game between a person and an agent."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rtthink.agents.interface import Agent, Situation
from rtthink.agents.matches import movers
from rtthink.pacing import committed
from rtthink.pacing.committed import Worlds
from rtthink.runtime import seeds


class Move(NamedTuple):
    """A move that stands."""

    action: int
    seconds: float
    player: int
    reward: float
    after: Worlds


class Seat(Protocol):
    """How the person sees the game and answers."""

    def show(self, worlds: Worlds, last: int | None) -> None:
        """Draw the position."""

    def tell(self, message: str) -> None:
        """Say something."""

    def ask(self) -> str:
        """The person's next word; `quit` when there are no more."""


class Sitting:
    """`save` is called with the moves whenever they change, so that nothing is lost."""

    def __init__(
        self, agent: Agent, person: int, seed: int, seat: Seat, save: Callable[[list[Move]], None]
    ) -> None:
        self._agent, self._person, self._seat, self._save = agent, person, seat, save
        self._game, self._seeds = agent.game, np.array([seed])
        self._start = committed.begin(self._game, seeds.keys(seeds.Stream.WORLD, self._seeds))
        self._actions = {self._game.action_name(a): a for a in range(self._game.num_actions)}
        self.moves: list[Move] = []

    @property
    def result(self) -> str:
        """The person's: win, draw, loss or unfinished."""
        if not self._over:
            return "unfinished"
        total = sum(move.reward * (1 if move.player == self._person else -1) for move in self.moves)
        return ("loss", "draw", "win")[1 + int(np.sign(total))]

    def play(self) -> None:
        """Play until the game ends or the person leaves."""
        self._suggestion()  # compile now, so that the agent's first time is a true one
        while not self._over:
            began = time.perf_counter()
            if self._mover != self._person:
                action = self._suggestion()
                self._seat.tell(f"{self._agent.name} plays {self._game.action_name(action)}.")
                self._make(action, began)
            elif not self._persons_turn():
                return
        self._show()

    @property
    def _worlds(self) -> Worlds:
        return self.moves[-1].after if self.moves else self._start

    @property
    def _over(self) -> bool:
        return bool(self._worlds.over[0]) or len(self.moves) >= self._game.max_frames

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
                self._make(self._actions[word], began)
                return True
            if word in ("undo", "u") and own:
                del self.moves[own[-1] :]
                self._save(self.moves)
                return True
            self._seat.tell(self._reply(word))
        return False

    def _reply(self, word: str) -> str:
        if word in ("hint", "?"):
            return (
                f"Hint: {self._agent.name} would play {self._game.action_name(self._suggestion())}."
            )
        if word in ("undo", "u"):
            return "There is nothing to undo."
        example = self._game.action_name(int(self._worlds.legal[0].argmax()))
        problem = f"{word} is not free. " if word in self._actions else ""
        return f"{problem}Type a move such as {example}, or hint, undo or quit."

    def _suggestion(self) -> int:
        worlds = self._worlds
        situation = Situation(
            worlds.state, worlds.frame, seeds.agent_keys(self._seeds, worlds.frame)
        )
        return int(self._agent.decide(situation, self._agent.first_memory(1))[0].action[0])

    def _make(self, action: int, began: float) -> None:
        seconds = time.perf_counter() - began
        after, reward = committed.step(self._game, self._worlds, np.array([action], np.int32))
        self.moves.append(Move(action, seconds, self._mover, float(reward[0]), after))
        self._save(self.moves)

    def _show(self) -> None:
        self._seat.show(self._worlds, self.moves[-1].action if self.moves else None)
