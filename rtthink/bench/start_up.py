"""A second run of a short `eval`, beside only importing JAX, flax and optax."""

import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

from rtthink.errors import RunError
from rtthink.runtime.stopwatch import race
from rtthink.specs.loading import is_outside

_EVALS = {
    "snake": ("jumanji", "snake", "--agent fixed@32 --max-frames 50"),
    "cartpole": ("gymnasium", "gymnasium:CartPole-v1", "--agent continuous@32 --max-frames 50"),
    "tic-tac-toe": ("pyspiel", "openspiel:tic_tac_toe", "--agent fixed@32 --opponent random"),
}
SHORT_EVALS = {name: rest for name, (library, *rest) in _EVALS.items() if find_spec(library)}
_SECONDS = 12.0


def time_start_up(name: str, seed: int) -> dict[str, Any]:
    """Time a short `eval`, beside importing JAX.

    Each run is a new process. One before them fills the cache of compiled programs.
    """
    env, flags = SHORT_EVALS[name]
    with TemporaryDirectory() as runs:
        shared = "--env", env, "--runs", runs, "--seed", str(seed)
        if is_outside(env):
            _python("-m", "rtthink", "train-planner", *shared, "--preset", "smoke")
        short = partial(_python, "-m", "rtthink", "eval", *shared, "--episodes=4", *flags.split())
        imports = partial(_python, "-c", "import jax, flax.linen, optax")
        seconds, baseline = race([short, imports], _SECONDS)
    return {"seconds": seconds, "baseline_seconds": baseline, "speedup": baseline / seconds}


def _python(*arguments: str) -> None:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RunError(f"A timed command failed: {done.stderr.strip()[-300:]}")
