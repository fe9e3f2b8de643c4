"""Reading GTP commands, and framing their answers."""

import inspect
import queue
import re
import threading
from typing import BinaryIO

from rtthink.board.gtp.commands import SYNTAX, Commands

_LONGEST_LINE = 2**16


def serve(commands: Commands, inbox: BinaryIO, outbox: BinaryIO) -> None:
    """Answer until `quit` or the end of the input. Between commands the agent may ponder."""
    lines: queue.Queue[bytes] = queue.Queue(64)
    threading.Thread(target=_read, args=(inbox, lines), daemon=True).start()
    while not commands.done:
        while lines.empty() and commands.ponder():
            pass
        if not (line := lines.get()):
            return
        outbox.write(
            answer(commands, line.decode("utf-8-sig", "surrogateescape")).encode(errors="replace")
        )
        outbox.flush()


def answer(commands: Commands, line: str) -> str:
    """The whole response; none to a line without a command."""
    words = re.sub(r"[\x00-\x08\x0a-\x1f\x7f]", "", line).partition("#")[0].split()
    if not words:
        return ""
    number = words.pop(0) if re.fullmatch("[0-9]+", words[0]) else ""
    if (command := commands.known.get(words[0].lower() if words else "")) is None:
        return f"?{number} unknown command\n\n"
    try:
        inspect.signature(command).bind(*words[1:])
    except TypeError:
        return f"?{number} {SYNTAX}\n\n"
    try:
        return f"={number} {command(*words[1:]) or ''}\n\n"
    except ValueError as reason:
        return f"?{number} {' '.join(str(reason).split())}\n\n"


def _read(inbox: BinaryIO, lines: "queue.Queue[bytes]") -> None:
    while line := inbox.readline(_LONGEST_LINE):
        rest = line
        while rest and not rest.endswith(b"\n"):  # no command is so long
            rest = inbox.readline(_LONGEST_LINE)
        lines.put(line)
    lines.put(b"")
