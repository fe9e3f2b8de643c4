"""Ending another program with us, however we end.

A killed process runs no clean-up. So a small one waits on a pipe from us, and kills the program
when that closes.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress


class Keeper:
    """Watches a process that leads its own session, so that whatever it starts ends with it."""

    def __init__(self, pid: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", __file__, str(pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def close(self) -> None:
        """Kill the program now."""
        self._process.communicate()


def _keep(pid: int) -> None:
    sys.stdin.read()
    with suppress(OSError):
        if os.name == "posix":
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


if __name__ == "__main__":
    _keep(int(sys.argv[1]))
