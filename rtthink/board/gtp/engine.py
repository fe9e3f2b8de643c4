"""Another program as an agent: `gtp:COMMAND`."""

import os
import queue
import shlex
import signal
import subprocess
import threading
import time
import uuid
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from rtthink.arena.agent import SKIPPED, Agent, Decision, Forfeit, Live, Situation, at_once
from rtthink.arena.names import AgentName
from rtthink.board.gtp.dialects import DIALECTS
from rtthink.errors import InputError
from rtthink.games.protocol import Game
from rtthink.specs.sections import Spec
from rtthink.worlds.game_world import GameWorld

_LONGEST_LINE, _MOST_LINES = 2**12, 2**10  # of one answer
_GRACE = 1.0  # seconds for it to quit


class _Refusal(Forfeit):
    """It answered with an error."""


class _Process:
    """A program that answers GTP. Any failure is a `Forfeit`."""

    def __init__(self, words: list[str]) -> None:
        try:
            self._child = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError as error:
            raise Forfeit(f"{words[0]} cannot be run ({error.strerror})") from None
        self._lines: queue.Queue[bytes] = queue.Queue(_MOST_LINES)
        threading.Thread(target=_read, args=(self._child.stdout, self._lines), daemon=True).start()
        self.close = weakref.finalize(self, _end, self._child)

    def ask(self, command: str, seconds: float) -> str:
        assert self._child.stdin is not None
        deadline, answer = time.monotonic() + seconds, list[str]()
        with suppress(OSError):  # its silence says more
            self._child.stdin.write(f"{command}\n".encode())
            self._child.stdin.flush()
        for _ in range(_MOST_LINES):
            try:
                line = self._lines.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                raise Forfeit(f"it did not answer '{command}' in {seconds:.3g} s") from None
            if not line:
                raise Forfeit(f"it ended without answering '{command}'")
            text = line.decode(errors="replace").strip()
            if answer and not text:
                if answer[0].startswith("?"):
                    raise _Refusal(f"it refused '{command}' ({answer[0][1:80].strip()!r})")
                return "\n".join(answer)[1:].strip()
            if answer or text.startswith(("=", "?")):  # a banner may come first
                answer.append(text)
        raise Forfeit(f"its answer to '{command}' is not GTP")


def _read(pipe: Any, lines: "queue.Queue[bytes]") -> None:
    with pipe, suppress(queue.Full):
        while line := pipe.readline(_LONGEST_LINE):
            lines.put(line, timeout=60)
        lines.put(b"", timeout=60)


def _end(child: Any) -> None:
    with suppress(OSError), child.stdin:
        child.stdin.write(b"quit\n")
    with suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE)
    with suppress(OSError):  # with whatever it started
        os.killpg(child.pid, signal.SIGKILL) if os.name == "posix" else child.kill()
    child.wait()


class EngineAgent(Agent):
    """It is told the moves that it has not seen. After a failure it is started again."""

    live = True

    def __init__(self, name: str, command: str, game: Game, spec: Spec) -> None:
        self.name, self.command, self.game, self._settings = name, command, game, spec.gtp
        self.fingerprint = uuid.uuid4().hex  # nothing says that it is the program it was
        self._dialect, self._seconds = DIALECTS[game.name](game), spec.clock.seconds
        self.timed = spec.gtp.timed
        self._told: tuple[int, ...] = ()
        try:
            self._process: _Process | None = self._start()
        except (Forfeit, ValueError) as reason:
            raise InputError(f"The engine '{command}' cannot play {game.name}: {reason}.") from None

    def decide(self, situation: Situation, memory: Any) -> tuple[Decision, Any]:
        if situation.live is None:
            raise InputError(f"{self.name} plays one game at a time. Give it to a Pilot.")
        try:
            self._process = self._process or self._start()
            word = self._move(self._process, situation.live)
            if word.lower() != "resign":
                legal = GameWorld(self.game).branch(situation.state, situation.key).legal[0]
                if (action := self._dialect.action(word)) is None or not legal[action]:
                    raise Forfeit(f"its move {word[:20]!r} is illegal")
                self._told += (action,)
                return at_once(np.array([action])), memory
        except Forfeit:
            if self._process is not None:
                self._process.close()
            self._process = None
            raise
        raise Forfeit

    def _start(self) -> _Process:
        process, patience = _Process(shlex.split(self.command)), self._settings.patience
        process.ask(f"boardsize {self._dialect.size}", patience)
        if self._dialect.komi:
            process.ask(f"komi {self._dialect.komi}", patience)
        self._clear(process)
        return process

    def _clear(self, process: _Process) -> None:
        process.ask("clear_board", self._settings.patience)
        if self._seconds and self.timed:
            with suppress(_Refusal):  # it need not know of clocks
                process.ask(f"time_settings {round(self._seconds)} 0 0", self._settings.patience)
        self._told = ()

    def _move(self, process: _Process, live: Live) -> str:
        patience, colour = self._settings.patience, "bw"[len(live.actions) % 2]
        if live.actions[: len(self._told)] != self._told:
            self._clear(process)
        for ply, action in list(enumerate(live.actions))[len(self._told) :]:
            if action != SKIPPED:
                process.ask(f"play {'bw'[ply % 2]} {self._dialect.vertex(action)}", patience)
        self._told = live.actions
        if live.seconds is not None and self.timed:
            with suppress(_Refusal):
                process.ask(f"time_left {colour} {int(max(live.seconds[0], 0))} 0", patience)
            patience += max(live.seconds[0], 0)
        return process.ask(f"genmove {colour}", patience)


def make_engine(name: AgentName, source: Any) -> EngineAgent:
    """It is started at once, so that a wrong command is found before any game."""
    assert name.command is not None
    return EngineAgent(str(name), name.command, source.game, source.spec)
