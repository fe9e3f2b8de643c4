"""Trains under a fault. Forking saves importing everything for each of many runs."""

import os
import random
import resource
import signal
import sys
import time
from pathlib import Path

import numpy as np

from rtthink.cli.main import app
from rtthink.runtime.events import SILENT
from rtthink.specs.loading import revise
from rtthink.specs.sections import Spec
from rtthink.store import folders
from rtthink.training.learner import Learner
from rtthink.training.loop import train


class Counter(Learner):
    """A learner with nothing to compile, so that a run is nearly all saving and loading."""

    kind, sections, planner_fingerprint, version = "planner", ("planner",), None, 1
    spec = revise(Spec(env="counter"), {"run.checkpoint_seconds": 0})

    def __init__(self, iterations):
        self.iterations, self.game = iterations, self

    def first_state(self):
        return {group: {"count": np.zeros(1000, np.float32)} for group in ("weights", "training")}

    shapes = initial = first_state

    def iterate(self, state, iteration):
        return {name: {"count": group["count"] + 1} for name, group in state.items()}, {"loss": 0}


def kill_at_random(run):
    """Prints the newest checkpoint after each kill."""
    draw = random.Random(0)
    for _ in range(20):
        before = set(run.glob("checkpoint-*"))
        if not (pid := os.fork()):
            train(Counter(10**9), run, SILENT, "count")
        while set(run.glob("checkpoint-*")) == before:
            assert os.waitpid(pid, os.WNOHANG) == (0, 0), "it ended by itself"
            time.sleep(0.002)
        time.sleep(draw.uniform(0, 0.4))
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
        os.write(1, f"{folders.newest(run).name}\n".encode())


if __name__ == "__main__":
    if sys.argv[1] == "kills":
        kill_at_random(Path(sys.argv[2]))
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, resource.RLIM_INFINITY))
        app(sys.argv[2:])
