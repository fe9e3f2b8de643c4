"""Another program as an agent: `gtp:COMMAND`."""

import shlex
import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np

from rtthink.arena.agent import SKIPPED, Agent, Decision, Forfeit, Live, Situation, at_once
from rtthink.arena.names import AgentName
from rtthink.board.gtp.dialects import DIALECTS, SWAP, Dialect, HexDialect
from rtthink.board.gtp.program import Program
from rtthink.errors import InputError
from rtthink.runtime.events import Listener, tell
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.worlds.game_world import GameWorld

_SWAP_WORD = "swap-pieces"


class EngineAgent(Agent):
    """Another GTP engine as an agent.

    It is told the moves that it has not seen. After a failure it is started again.
    """

    live = True

    def __init__(self, name: str, command: str, game: Any, spec: Spec) -> None:
        self.name = name
        self.command = command
        self.game = game
        self.fingerprint = uuid.uuid4().hex  # nothing says that it is the program it was
        self.timed = spec.gtp.timed
        self._patience = spec.gtp.patience
        self._seconds = spec.clock.seconds
        self._first_dialect: Dialect = DIALECTS[game.name](game)
        self._swap_word = _SWAP_WORD
        self._time_forms = ["time_left {} {} 0", "time_left {} {}"]  # GTP's, and MoHex's
        try:
            self._program: Program | None = _started(command, self._first_dialect, self._patience)
            if game.name == "speed-hex" and game.swap != "off":
                self._learn_its_swap(self._program)
            self._clear(self._program)
        except (Forfeit, ValueError) as reason:
            raise InputError(f"The engine '{command}' cannot play {game.name}: {reason}.") from None

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        if situation.live is None:
            raise InputError(f"{self.name} plays one game at a time. Give it to a Pilot.")
        try:
            if self._program is None:
                self._program = _started(self.command, self._first_dialect, self._patience)
                self._clear(self._program)
            word = self._move(self._program, situation.live)
            if word.lower() != "resign":
                legal = GameWorld(self.game).branch(situation.state, situation.key).legal[0]
                if (action := self._dialect.action(word)) is None or not legal[action]:
                    raise Forfeit(f"its move {word[:20]!r} is illegal")
                self._note(action, word)
                return at_once(np.array([action])), memory
        except Forfeit:
            if self._program is not None:
                self._program.close()
            self._program = None
            raise
        raise Forfeit

    def _learn_its_swap(self, program: Program) -> None:
        if not _swaps(program, _SWAP_WORD, self._patience):
            if self.game.swap != "sides" or not _swaps(program, "swap-sides", self._patience):
                raise Forfeit("it refuses the swap. Add --set game.swap=off")
            self._swap_word = "swap-sides"
        if self.game.swap == "auto":
            stays = _stone_stays(program, self._patience)
            self._first_dialect = HexDialect(self.game, changes_sides=stays)

    def _clear(self, program: Program) -> None:
        program.ask("clear_board", self._patience)
        if self._seconds and self.timed:
            seconds = max(round(self._seconds), 1)
            in_gtp = program.accepts(f"time_settings {seconds} 0 0", self._patience)
            if not in_gtp and program.accepts(f"param_game game_time {seconds}", self._patience):
                program.accepts("param_mohex use_time_management 1", self._patience)
        self._told: tuple[int, ...] = ()
        self._dialect = self._first_dialect

    def _note(self, action: int, word: str) -> None:
        self._told += (action,)
        self._dialect = self._dialect.after(word)

    def _colour(self) -> str:
        return "bw"[self._dialect.colour(len(self._told) % 2)]

    def _move(self, program: Program, live: Live) -> str:
        if live.actions[: len(self._told)] != self._told:
            self._clear(program)
        for action in live.actions[len(self._told) :]:
            word = ""
            if action != SKIPPED:
                is_swap = isinstance(self._dialect, HexDialect) and action == SWAP
                word = self._swap_word if is_swap else self._dialect.vertex(action)
                program.ask(f"play {self._colour()} {word}", self._patience)
            self._note(action, word)
        left = 0.0
        if live.seconds is not None and self.timed:
            left = max(live.seconds[0], 0)
            self._tell_time(program, int(left))
        return program.ask(f"genmove {self._colour()}", self._patience + left)

    def _tell_time(self, program: Program, seconds: int) -> None:
        """A form that it refuses is not tried again."""
        while self._time_forms:
            if program.accepts(self._time_forms[0].format(self._colour(), seconds), self._patience):
                return
            del self._time_forms[0]
            if not self._time_forms:
                tell(
                    f"{self.name} refuses time_left, so it may not know its time. Limit it by its "
                    "own options, or take it off the clock with --set gtp.timed=false."
                )


def _started(command: str, dialect: Dialect, patience: float) -> Program:
    program = Program(shlex.split(command))
    program.ask(f"boardsize {dialect.size}", patience)
    if not isinstance(dialect, HexDialect):
        program.ask(f"komi {dialect.komi}", patience)
    return program


def _swaps(program: Program, word: str, patience: float) -> bool:
    program.ask("clear_board", patience)
    program.ask("play b a2", patience)
    return program.accepts(f"play w {word}", patience)


def _stone_stays(program: Program, patience: float) -> bool:
    """Whether after a swap the first stone's cell is still taken, and its mirror image is free."""
    if _swaps(program, _SWAP_WORD, patience) and program.accepts("play b a2", patience):
        return False
    return program.accepts("play w b1", patience)


def agreed_with_engines(spec: Spec, names: Iterable[AgentName], listener: Listener) -> Spec:
    """The spec, with the swap off if that was left open and one of these engines refuses it."""
    if spec.env != "speed-hex" or spec.game.get("swap", "auto") != "auto":
        return spec
    for name in names:
        if name.command is not None and _refuses_swap(name.command, spec.gtp.patience):
            listener.notice(f"{name} refuses the swap, so all games are played without it.")
            return revise(spec, {"game.swap": "off"})
    return spec


def _refuses_swap(command: str, patience: float) -> bool:
    try:
        program = Program(shlex.split(command))
        program.ask(f"boardsize {HexDialect.size}", patience)
        return not _swaps(program, _SWAP_WORD, patience)
    except (Forfeit, ValueError):  # it is reported when its agent is made
        return False


def make_engine(name: AgentName, source: Any) -> EngineAgent:
    """The agent for a `gtp:COMMAND`.

    It starts at once, so that a wrong command is found before any game.
    """
    assert name.command is not None
    return EngineAgent(str(name), name.command, source.game, source.spec)
