"""Runs a command again and again under a fault. Forking saves importing everything each time."""

import os
import random
import resource
import signal
import sys
import time
from pathlib import Path

from rtthink.runtime.setup import configure

configure()

import rtthink.report.training  # noqa: E402
import rtthink.train.planner  # noqa: E402, F401
from rtthink.cli.main import app  # noqa: E402
from rtthink.store import folders  # noqa: E402


def start(words, largest_file=resource.RLIM_INFINITY):
    if pid := os.fork():
        return pid
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, resource.RLIM_INFINITY))
    os._exit(app(words, standalone_mode=False) or 0)


def kill_at_random(run, words):
    """Prints the newest checkpoint after each kill. Saves take most of a run's time."""
    draw = random.Random(0)
    for _ in range(20):
        before, pid = set(run.glob("checkpoint-*")), start(words)
        while set(run.glob("checkpoint-*")) == before:
            assert os.waitpid(pid, os.WNOHANG) == (0, 0), "it ended by itself"
            time.sleep(0.002)
        time.sleep(draw.uniform(0, 0.4))
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        os.write(1, f"{folders.newest(run).name}\n".encode())


if __name__ == "__main__":
    fault, run, *words = sys.argv[1:]
    if fault == "kills":
        kill_at_random(Path(run), words)
    else:
        sys.exit(os.waitstatus_to_exitcode(os.waitpid(start(words, largest_file=2000), 0)[1]))
