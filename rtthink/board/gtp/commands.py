"""What each GTP command does. A method's parameters are its command's."""

import math
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np

from rtthink.arena.agent import Agent, Forfeit, Situation
from rtthink.arena.clock import GameClock, TimeLeft
from rtthink.arena.referee import Match, Referee, rehearse
from rtthink.board.gtp.board import Board, board_from_sgf
from rtthink.board.gtp.dialects import DIALECTS
from rtthink.board.kept_agent import KeptAgent
from rtthink.errors import InputError
from rtthink.specs.sections import Spec
from rtthink.specs.text import read_text

SYNTAX = "syntax error"
_COLOURS = {"b": 0, "black": 0, "w": 1, "white": 1}
_HOPELESS_MOVES = 3  # in a row, before it resigns
COMMAND_NAMES = """
    protocol_version name version known_command list_commands quit boardsize clear_board komi play
    genmove undo showboard final_score loadsgf time_settings time_left kgs-time_settings
""".split()  # noqa: SIM905


class Commands:
    """A command that fails raises ValueError, and changes nothing."""

    def __init__(self, agent: Agent, spec: Spec) -> None:
        self.known: dict[str, Callable[..., str | None]] = {
            name: getattr(self, name.replace("-", "_")) for name in COMMAND_NAMES
        }
        self._agent, self._spec, self._dialect = agent, spec, DIALECTS[agent.game.name](agent.game)
        self._referee = Referee(agent.game)
        self._clock = GameClock.of(1, None, spec.clock.seconds)
        self._moved: Board | None = None  # the position after its own last move
        self.done = False
        # All is compiled before a clock runs.
        rehearse(agent)
        self._board = Board.empty(self._dialect).after(1, 0).after(1, 1)
        self._dialect.score(self._board.timestep.state)
        self._value(self._board)
        self.clear_board()

    def ponder(self) -> bool:
        """Think a little on the rival's time, and say whether there is more to think."""
        board, agent = self._board, self._agent
        if not (isinstance(agent, KeptAgent) and board is self._moved and self._spec.gtp.ponder):
            return False
        return not board.timestep.over[0] and agent.ponder(self._situation(board))

    def protocol_version(self) -> str:
        return "2"

    def name(self) -> str:
        return "rtthink"

    def version(self) -> str:
        return version("rtthink")

    def known_command(self, name: str) -> str:
        return str(name in self.known).lower()

    def list_commands(self) -> str:
        return "\n".join(self.known)

    def quit(self) -> None:
        self.done = True

    def boardsize(self, size: str, height: str | None = None) -> None:
        if {_whole(size), _whole(height or size)} != {self._dialect.size}:
            raise ValueError("unacceptable size")
        self.clear_board()

    def clear_board(self) -> None:
        self._begin(Board.empty(self._dialect))
        if self._clock.times is not None:
            self._set_times(*(time_left.restarted() for time_left in self._clock.times[0]))

    def komi(self, komi: str) -> None:
        if _number(komi, -math.inf) != self._dialect.komi:
            raise ValueError(f"unacceptable komi: only {self._dialect.komi:g} is played")

    def play(self, colour: str, vertex: str) -> None:
        player, action = _player(colour), self._dialect.action(vertex)
        if vertex.lower() != "resign":
            is_vertex = vertex[0].isalpha() and vertex[1:].isdecimal() and len(vertex) <= 3
            if action is None and not (is_vertex or vertex.lower() in ("pass", "swap-sides")):
                raise ValueError(SYNTAX)
            self._board = self._board.after(player, action)

    def genmove(self, colour: str) -> str:
        began, player = time.perf_counter(), _player(colour)
        action = self._choose(self._board.facing(player), player)
        if action is not None:
            self._moved = self._board = self._board.after(player, action)
        took = np.array([time.perf_counter() - began])
        self._clock, _ = self._clock.charged(np.array([player]), np.zeros(1, int), took)
        return "resign" if action is None else self._dialect.vertex(action)

    def undo(self) -> None:
        if self._board.before is None:
            raise ValueError("cannot undo")
        self._begin(self._board.before)

    def showboard(self) -> str:
        return "\n" + self._board.drawn()

    def final_score(self) -> str:
        if (score := self._dialect.score(self._board.timestep.state)) is None:
            raise ValueError("cannot score")
        return score

    def loadsgf(self, file: str, move: str | None = None) -> str:
        before = None if move is None else _whole(move)
        try:
            board = board_from_sgf(self._dialect, read_text(Path(file)), before)
        except (ValueError, InputError) as reason:
            raise ValueError(f"cannot load file: {reason}") from None
        self._begin(board)
        return ("black", "white")[self._match(board).mover[0]]

    def time_settings(self, main: str, period: str, stones: str) -> None:
        clock = TimeLeft.of(_number(main), _number(period), _whole(stones))
        # So the protocol says "no limit"; and some controllers send only zeros.
        unlimited = (clock.period and not clock.stones) or not (clock.total or clock.period)
        if unlimited:
            self._clock = GameClock()
        else:
            self._set_times(*[clock if clock.period else TimeLeft.of(clock.total)] * 2)

    def kgs_time_settings(self, system: str, *numbers: str) -> None:
        counts = {"none": 0, "absolute": 1, "byoyomi": 3, "canadian": 3}
        if counts.get(system := system.lower()) != len(numbers):
            raise ValueError(SYNTAX)
        main, period, count = (*numbers, "0", "0", "0")[:3]
        if system == "byoyomi":  # it never overruns a period, so their number is of no use
            period, count = (period, "1") if _whole(count) else ("0", "0")
        self.time_settings(main, period, count)

    def time_left(self, colour: str, seconds: str, stones: str) -> None:
        player, left = _player(colour), (max(_number(seconds, -math.inf), 0), _whole(stones))
        guess = [TimeLeft.of(0 if left[1] else left[0])] * 2
        times = guess if self._clock.times is None else list(self._clock.times[0])
        times[player] = times[player].told(*left)
        self._set_times(*times)

    def _set_times(self, *times: TimeLeft) -> None:
        self._clock = GameClock(times=np.array([times], object))

    def _begin(self, board: Board) -> None:
        self._board, self._hopeless = board, [0, 0]
        self._moved = None
        self._memories = [self._agent.first_memory(1) for _ in range(2)]

    def _choose(self, board: Board, player: int) -> int | None:
        if board.timestep.over[0]:
            return None
        if (action := self._dialect.winning_pass(board.timestep.state)) is not None:
            return action
        try:
            decision, self._memories[player] = self._agent.decide(
                self._situation(board), self._memories[player]
            )
        except Forfeit:
            return None
        hopeless = (1 + self._value(board)) / 2 < self._spec.gtp.resign
        self._hopeless[player] = hopeless * (self._hopeless[player] + 1)
        return None if self._hopeless[player] >= _HOPELESS_MOVES else int(decision.action[0])

    def _match(self, board: Board) -> Match:
        seed = np.array([self._spec.seed])
        return self._referee.join(board.timestep, seed, self._clock, board.actions)

    def _situation(self, board: Board) -> Situation:
        situation = self._referee.situation(self._match(board), self._agent.live)
        if situation.live is None or self._clock.times is not None:
            return situation
        return situation._replace(live=situation.live._replace(extra=self._spec.gtp.move_seconds))

    def _value(self, board: Board) -> float:
        """For the mover: what its search has just found, or else its network's guess."""
        agent: Any = self._agent
        if not hasattr(agent, "planner"):
            return 0.0
        model, thought = agent.planner.model, getattr(agent, "thought", None)
        value = (
            thought.value
            if thought
            else _guess(model, agent.planner.params, board.timestep.state)[0]
        )
        # Where the margin counts, a sure loss by half the board is taken as the worst.
        return max(float(value / (1 - model.margin_weight / 2)), -1.0)


_guess = jax.jit(lambda model, *given: model.node(*given).value, static_argnums=0)


def _player(colour: str) -> int:
    if colour.lower() not in _COLOURS:
        raise ValueError(SYNTAX)
    return _COLOURS[colour.lower()]


def _whole(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) <= 10):
        raise ValueError(SYNTAX)
    return int(text)


def _number(text: str, least: float = 0.0) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and number >= least):
        raise ValueError(SYNTAX)
    return number
