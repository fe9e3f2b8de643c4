"""Another program, which is asked GTP commands."""

import queue
import subprocess
import threading
import time
import weakref
from contextlib import suppress
from typing import Any

from rtthink.arena.agent import Forfeit
from rtthink.runtime.keeper import Keeper

_LONGEST_LINE, _MOST_LINES = 2**12, 2**10  # of one answer
_GRACE = 1.0  # seconds for it to quit


class Refusal(Forfeit):
    """The engine answered a command with an error."""


class Program:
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
        self.close = weakref.finalize(self, _end, self._child, Keeper(self._child.pid))

    def ask(self, command: str, seconds: float) -> str:
        assert self._child.stdin is not None
        deadline = time.monotonic() + seconds
        answer = list[str]()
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
                    raise Refusal(f"it refused '{command}' ({answer[0][1:80].strip()!r})")
                return "\n".join(answer)[1:].strip()
            if answer or text.startswith(("=", "?")):  # a banner may come first
                answer.append(text)
        raise Forfeit(f"its answer to '{command}' is not GTP")

    def accepts(self, command: str, seconds: float) -> bool:
        """Whether it answers without an error."""
        try:
            self.ask(command, seconds)
        except Refusal:
            return False
        return True


def _read(pipe: Any, lines: "queue.Queue[bytes]") -> None:
    with pipe, suppress(queue.Full):
        while line := pipe.readline(_LONGEST_LINE):
            lines.put(line, timeout=60)
        lines.put(b"", timeout=60)


def _end(child: Any, keeper: Keeper) -> None:
    with suppress(OSError), child.stdin:
        child.stdin.write(b"quit\n")
    with suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE)
    keeper.close()
    child.wait()
