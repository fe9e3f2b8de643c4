"""Plot Snake's return against the frame rate, for the docs. Run nothing else meanwhile.

Usage: python tools/frame_rates.py PICTURE
"""

import json
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np

from rtthink.arena.statistics import estimate
from rtthink.report.figures import panels

_EPISODES = {125: 2, 250: 4, 500: 20, 1000: 10}  # a slow episode takes long


def deployed(agent: str, fps: int) -> dict[str, Any]:
    """The row of `deploy`, with the shipped checkpoints."""
    with tempfile.TemporaryDirectory() as runs:
        flags = f"--agent {agent} --fps {fps} --episodes {_EPISODES[fps]} --seed 2000000 --json"
        command = [sys.executable, "-m", "rtthink", "deploy", *flags.split(), "--runs", runs]
        row: dict[str, Any] = json.loads(subprocess.check_output(command))["results"][0]
    return row


figure, axes = panels(3, width=3.8)
for agent in ("continuous", "gate"):
    rows = [deployed(agent, fps) for fps in _EPISODES]
    sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)
    returns = [estimate(np.array(row["returns"])) for row in rows]
    means = [fruit.mean for fruit in returns]
    errors = [fruit.se or 0 for fruit in returns]
    axes[0].errorbar(list(_EPISODES), means, errors, marker="o", capsize=3, label=agent)
    axes[1].plot(list(_EPISODES), [row["evaluations_per_step"] for row in rows], "o-")
    axes[2].plot(list(_EPISODES), [100 * row["miss_rate"] for row in rows], "o-")
for axis, title in zip(axes, ("fruit (± se)", "evaluations a frame", "misses, %"), strict=True):
    axis.set(xlabel="frames a second", title=title, xscale="log", ylim=0)
    axis.set_xticks(list(_EPISODES), list(map(str, _EPISODES)))
    axis.minorticks_off()
axes[0].legend(loc="lower left")
figure.savefig(sys.argv[1], dpi=80)
