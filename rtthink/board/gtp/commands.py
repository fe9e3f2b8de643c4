"""What each GTP command does to a game. A method's parameters are its command's."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rtthink.arena.clock import GameClock, TimeLeft
from rtthink.board.gtp import go_stones
from rtthink.board.gtp.board import GtpBoard, board_from_sgf
from rtthink.board.gtp.dialects import DIALECTS
from rtthink.board.gtp.protocol import SYNTAX, is_colour, read_colour, read_number, read_whole
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.games.sgf import read_sgf
from rtthink.games.speed_go.rules import PASS
from rtthink.specs.sections import Spec

if TYPE_CHECKING:  # it imports the networks, which the board does not wait for
    from rtthink.board.gtp.player import Choice, Player
    from rtthink.planner.thinking.session import Candidate

_STATUSES = ("alive", "dead", "seki")
_MOST_FREE = 16  # stones of handicap that it places
_IDLE = 0.02  # seconds
_PARTS = 10_000  # in which an analysis gives chances


class Commands:
    """A command that fails raises ValueError, and changes nothing.

    Only those that need the agent wait for it to be given to `arrival`.
    """

    def __init__(self, game: Game, spec: Spec) -> None:
        self.arrival: Future[Player] = Future()
        self._dialect = DIALECTS[game.name](game)
        self._ponders = spec.gtp.ponder
        self._clock = GameClock.of(1, None, spec.clock.seconds)  # by colour
        self._moved: GtpBoard | None = None  # the position after its own last move
        self.board = GtpBoard.empty(self._dialect, self._dialect.komi)

    @property
    def player(self) -> "Player":
        """The agent, once it is loaded."""
        return self.arrival.result()

    def ponder(self) -> bool:
        """Think a little on the rival's time, and say whether there is more to think."""
        if not (self._ponders and self.board is self._moved):
            return False
        return self.player.ponder(self.board, self._players_clock())

    def boardsize(self, size: str, height: str | None = None) -> None:
        if {read_whole(size), read_whole(height or size)} != {self._dialect.size}:
            raise ValueError("unacceptable size")
        self.clear_board()

    def clear_board(self) -> None:
        self._begin(GtpBoard.empty(self._dialect, self.board.komi))
        if self._clock.times is not None:
            self._set_times(*(time_left.restarted() for time_left in self._clock.times[0]))

    def komi(self, komi: str) -> None:
        self.board = self.board.with_komi(read_number(komi, -math.inf))

    def play(self, colour: str, vertex: str) -> None:
        mover = read_colour(colour)
        if vertex.lower() != "resign":
            self.board = self.board.after(mover, self._action(vertex), vertex)

    def genmove(self, colour: str) -> str:
        return self._move(read_colour(colour), cleans_up=False)

    def kgs_genmove_cleanup(self, colour: str) -> str:
        return self._move(read_colour(colour), cleans_up=True)

    def reg_genmove(self, colour: str) -> str:
        board = self.board.facing(read_colour(colour))
        return _spoken(board, self._choose(board, time.perf_counter()).action)

    def undo(self) -> None:
        if self.board.before is None:
            raise ValueError("cannot undo")
        self._begin(self.board.before.with_komi(self.board.komi))

    def showboard(self) -> str:
        return "\n" + self.board.drawn()

    def final_score(self) -> str:
        if (score := self.board.dialect.score(self.board.state, self.board.komi)) is None:
            raise ValueError("cannot score")
        return score

    def final_status_list(self, status: str) -> str:
        if status.lower() not in _STATUSES:
            raise ValueError(SYNTAX)
        alive, dead = go_stones.chains(self.board, self.player)
        chains = {"alive": alive, "dead": dead}.get(status.lower(), [])
        return "\n".join(" ".join(map(self._dialect.vertex, cells.tolist())) for cells in chains)

    def fixed_handicap(self, stones: str) -> str:
        if not 2 <= (count := read_whole(stones)) <= go_stones.MOST_FIXED:
            raise ValueError("invalid number of stones")
        points = go_stones.fixed_points(count)
        self._begin(self._with_handicap(points))
        return " ".join(points)

    def place_free_handicap(self, stones: str) -> str:
        if not 2 <= (count := read_whole(stones)) < PASS:
            raise ValueError("invalid number of stones")
        points = go_stones.fixed_points(min(count, go_stones.MOST_FIXED))
        board = self._with_handicap(points)
        while len(points) < min(count, _MOST_FREE):  # the specification lets it place fewer
            empty = np.append(board.stones == 0, False)
            action = self.player.likeliest(board.facing(0), empty)
            board = board.with_stone(0, action)
            points.append(self._dialect.vertex(action))
        self._begin(board)
        return " ".join(points)

    def set_free_handicap(self, *vertices: str) -> None:
        actions = set(map(self._action, vertices))
        if not 2 <= len(actions) == len(vertices) < PASS or actions & {None, PASS}:
            raise ValueError("bad vertex list")
        self._begin(self._with_handicap(vertices))

    def lz_analyze(self, *words: str) -> Iterator[str]:
        """Stream an analysis. It takes `[COLOUR] [[interval] CENTISECONDS]`, as Leela Zero does."""
        board = self.board
        rest = [word for word in words if word.lower() != "interval"]
        if rest and is_colour(rest[0]):
            board = board.facing(read_colour(rest.pop(0)))
        if len(rest) > 1:
            raise ValueError(SYNTAX)
        interval = read_whole(rest[0]) / 100 if rest else 1.0
        if not self.player.can_analyse:
            raise ValueError("this agent has no network to analyse with")
        return self._analysis(board, interval)

    def loadsgf(self, file: str, move: str | None = None) -> str:
        before = None if move is None else read_whole(move)
        empty = GtpBoard.empty(self._dialect, self.board.komi)
        try:
            board = board_from_sgf(empty, read_sgf(Path(file)), before)
        except (ValueError, InputError) as reason:
            raise ValueError(f"cannot load file: {reason}") from None
        self._begin(board)
        return ("black", "white")[board.dialect.colour(board.mover)]

    def time_settings(self, main: str, period: str, stones: str) -> None:
        clock = TimeLeft.of(read_number(main), read_number(period), read_whole(stones))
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
            period, count = (period, "1") if read_whole(count) else ("0", "0")
        self.time_settings(main, period, count)

    def time_left(self, colour: str, seconds: str, stones: str = "0") -> None:
        index = read_colour(colour)
        left = max(read_number(seconds, -math.inf), 0)
        in_period = read_whole(stones)
        guess = [TimeLeft.of(0 if in_period else left)] * 2
        times = guess if self._clock.times is None else list(self._clock.times[0])
        times[index] = times[index].told(left, in_period)
        self._set_times(*times)

    def _set_times(self, *times: TimeLeft) -> None:
        self._clock = GameClock(times=np.array([times], object))

    def _players_clock(self) -> GameClock:
        if self._clock.times is None:
            return self._clock
        return GameClock(times=self._clock.times[:, list(map(self.board.dialect.colour, (0, 1)))])

    def _begin(self, board: GtpBoard) -> None:
        self.board = board
        self._moved = None
        if self.arrival.done():
            self.player.new_game()

    def _action(self, vertex: str) -> int | None:
        """None for a vertex that this board does not have."""
        action = self.board.dialect.action(vertex)
        is_vertex = vertex[0].isalpha() and vertex[1:].isdecimal() and len(vertex) <= 3
        if action is None and not (is_vertex or vertex.lower() in ("pass", "swap-sides")):
            raise ValueError(SYNTAX)
        return action

    def _with_handicap(self, vertices: Sequence[str]) -> GtpBoard:
        if self.board.stones.any():
            raise ValueError("board not empty")
        board = GtpBoard.empty(self._dialect, self.board.komi)
        for vertex in vertices:
            board = board.with_stone(0, self._dialect.action(vertex))
        return board

    def _choose(self, board: GtpBoard, began: float) -> "Choice":
        searches = self.player.is_ready(self._players_clock(), board.mover)
        waited = _charged(self._players_clock(), board.mover, began)
        return self.player.choose(board, waited, searches)

    def _move(self, colour: int, cleans_up: bool) -> str:
        began = time.perf_counter()
        board = self.board.facing(colour)
        choice = self._choose(board, began)
        action = choice.action
        if cleans_up and action in (PASS, None):
            capture = go_stones.capturing_move(board, self.player)
            action = PASS if capture is None else capture
        self.player.remember(board.mover, choice)
        self._clock = _charged(self._clock, colour, began)
        if action is not None:
            self._moved = self.board = self.board.after(colour, action)
        return _spoken(board, action)

    def _analysis(self, board: GtpBoard, interval: float) -> Iterator[str]:
        while True:
            due = time.perf_counter() + interval
            self.player.analyse(board, _IDLE)
            candidates = enumerate(self.player.candidates(board))
            yield " ".join(self._info(board, order, found) for order, found in candidates)
            while time.perf_counter() < due:
                if not self.player.analyse(board, 0):
                    time.sleep(_IDLE)
                yield ""

    def _info(self, board: GtpBoard, order: int, candidate: "Candidate") -> str:
        dialect = board.dialect
        line = []
        for action in candidate.line:
            line.append(dialect.vertex(action))
            dialect = dialect.after(line[-1])
        winrate = round(_PARTS * self.player.chance_of(candidate.value))
        return (
            f"info move {line[0]} visits {candidate.visits} winrate {winrate} "
            f"prior {round(_PARTS * candidate.prior)} lcb {winrate} order {order} "
            f"pv {' '.join(line)}"
        )


def _spoken(board: GtpBoard, action: int | None) -> str:
    return "resign" if action is None else board.dialect.vertex(action)


def _charged(clock: GameClock, side: int, began: float) -> GameClock:
    took = np.array([time.perf_counter() - began])
    return clock.charged(np.array([side]), np.zeros(1, int), took)[0]
