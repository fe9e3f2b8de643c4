"""Reading GTP commands, and framing their answers. Nothing here imports JAX."""

import inspect
import queue
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TYPE_CHECKING, BinaryIO

from rtthink.board.gtp.protocol import SYNTAX, Greeting, Result

if TYPE_CHECKING:
    from rtthink.board.gtp.commands import Commands

_LONGEST_LINE = 2**16


class Server:
    """Answers GTP commands.

    It greets a controller at once. Other commands wait for `commands` to be given a result.
    """

    def __init__(self, env: str) -> None:
        self.commands: Future[Commands] = Future()
        self._greeting = Greeting(env)
        self._lines: queue.Queue[bytes] = queue.Queue(64)

    def serve(self, inbox: BinaryIO, outbox: BinaryIO) -> None:
        """Answer until `quit` or the end of the input. Between commands the agent may ponder."""
        threading.Thread(target=self._read, args=(inbox,), daemon=True).start()
        while not self._greeting.done:
            while self._lines.empty() and self.commands.done() and self.commands.result().ponder():
                pass
            if not (line := self._lines.get()):
                return
            text = line.decode("utf-8-sig", "surrogateescape")
            for part in self.answer(text, lambda: not self._lines.empty()):
                outbox.write(part.encode(errors="replace"))
                outbox.flush()

    def stop(self) -> None:
        """Stop serving, as if the input had ended."""
        self._lines.put(b"")

    def answer(self, line: str, interrupted: Callable[[], bool] = lambda: True) -> Iterator[str]:
        """The response, in parts; none to a line without a command.

        An analysis goes on until it is `interrupted`.
        """
        words = re.sub(r"[\x00-\x08\x0a-\x1f\x7f]", "", line).partition("#")[0].split()
        if not words:
            return
        number = words.pop(0) if re.fullmatch("[0-9]+", words[0]) else ""
        try:
            result = self._run(*words or [""])
        except ValueError as reason:
            yield f"?{number} {' '.join(str(reason).split())}\n\n"
            return
        if result is None or isinstance(result, str):
            yield f"={number} {result or ''}\n\n"
            return
        yield f"={number} \n"
        for news in result:
            if news:
                yield f"{news}\n"
            if interrupted():
                break
        yield "\n"

    def _run(self, name: str, *arguments: str) -> Result:
        if (name := name.lower()) not in self._greeting.names:
            raise ValueError("unknown command")
        method = name.replace("-", "_")
        command: Callable[..., Result] = getattr(self._greeting, method, None) or getattr(
            self.commands.result(), method
        )
        try:
            inspect.signature(command).bind(*arguments)
        except TypeError:
            raise ValueError(SYNTAX) from None
        return command(*arguments)

    def _read(self, inbox: BinaryIO) -> None:
        while line := inbox.readline(_LONGEST_LINE):
            rest = line
            while rest and not rest.endswith(b"\n"):  # no command is so long
                rest = inbox.readline(_LONGEST_LINE)
            self._lines.put(line)
        self.stop()
