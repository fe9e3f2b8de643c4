"""Run the headline commands, `bench` and each `paper` preset on a GPU, and print what failed.

Usage: python tools/gpu_check.py FOLDER

It takes under eight minutes. Each command's output and reports are kept in FOLDER.
"""

import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rtthink.runtime.gpus import visible_gpus

PRESETS = Path(__file__).parents[1] / "presets"
_ONE_OF_SEVENTY = " --model eqr-qac --set planner.budgets=[100]"  # that the preset would train


class Stage(NamedTuple):
    """Commands that run side by side. Those that time things have a stage each."""

    seconds: float  # after which one has failed
    commands: list[str]


def stages(gpus: int) -> list[Stage]:
    """In order. A game that is `like` another shares its `paper` preset."""
    presets = {
        path.stem: tomllib.loads(path.read_text(encoding="utf-8"))
        for path in sorted(PRESETS.glob("*.toml"))
    }
    papers = [
        f"train-planner --env {game} --preset paper --minutes 1"
        + (_ONE_OF_SEVENTY if game == "four-in-a-row" else "")
        for game, preset in presets.items()
        if "like" not in preset
    ]
    headlines = [
        "eval --env snake --agent gate --agent continuous@32 --episodes 8 --max-frames 200",
        "train-gate --env snake --minutes 0.5",
        "train-planner --env gymnasium:Acrobot-v1 --minutes 0.5",
        "tournament four-in-a-row --agent eqr-qac@50 --agent ac@50 --games 20",
        "eval --env pacman --agent rl-search --episodes 1 --max-frames 50",
    ]
    return [
        Stage(50, [f"deploy --env-gpu 0 --planner-gpu {min(gpus - 1, 1)} --fps 9 --seconds 5"]),
        Stage(100, ["bench --case search/"]),
        Stage(85, headlines),
        Stage(120, papers[::2]),  # all at once would not fit on one card
        Stage(120, papers[1::2]),
    ]


def problem_of(command: str, folder: Path, seconds: float) -> str | None:
    """Run it, and say what went wrong, if anything did."""
    folder.mkdir(parents=True)
    log = folder / "output.txt"
    arguments = [sys.executable, "-m", "rtthink", *command.split(), "--runs", str(folder)]
    with log.open("wb") as output:
        try:
            ended = subprocess.run(
                arguments, stdout=output, stderr=output, timeout=seconds, check=False
            )
        except subprocess.TimeoutExpired:
            return f"It had not ended after {seconds:g} s."
    if not ended.returncode:
        return None
    last_line = log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
    return f"It exited with {ended.returncode}: {last_line}"


def run(plan: list[Stage], folder: Path) -> int:
    """Print a line for each command, and give the number that failed."""
    failures = 0
    for number, stage in enumerate(plan, 1):
        began = time.monotonic()
        folders = [folder / f"{number}-{index + 1}" for index in range(len(stage.commands))]
        with ThreadPoolExecutor(len(folders)) as pool:
            problems = pool.map(partial(problem_of, seconds=stage.seconds), stage.commands, folders)
        sys.stdout.write(f"Stage {number} took {time.monotonic() - began:.0f} s.\n")
        for command, place, problem in zip(stage.commands, folders, problems, strict=True):
            sys.stdout.write(f"  {'FAILED' if problem else 'ok'}: rtthink {command} ({place})\n")
            if problem:
                failures += 1
                sys.stdout.write(f"    {problem}\n")
        sys.stdout.flush()
    return failures


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Give one argument: a folder that does not exist yet.")
    if not (count := len(visible_gpus())):
        sys.exit("JAX finds no GPU. Install the extra `cuda`.")
    if failed := run(stages(count), Path(sys.argv[1])):
        sys.exit(f"{failed} failed.")
