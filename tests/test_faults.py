"""Kills, a full disk and a damaged cache lose nothing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from rtthink.store import folders

HERE = Path(__file__).parent
TRAIN = "train-planner --env toys:puzzles --preset smoke --set planner.iterations="

pytestmark = pytest.mark.usefixtures("unoptimised")


def under(fault, cli, iterations):
    run = cli.runs / "toys-puzzles" / "planner"
    command = [sys.executable, "faults.py", fault, run, *cli.words(f"{TRAIN}{iterations}")]
    return run, subprocess.run(command, cwd=HERE, capture_output=True, text=True, check=False)


def test_twenty_kills_lose_no_checkpoint(cli, tmp_path):
    cli.rows(f"{TRAIN}1")
    _, result = under("kills", cli, 10**6)
    reached = [int(name.removeprefix("checkpoint-")) for name in result.stdout.split()]
    assert len(reached) == 20 and reached == sorted(reached), result.stderr
    last = f"{TRAIN}{reached[-1] + 1} --set run.checkpoint_seconds=60"
    [resumed], [unbroken] = cli.rows(last), cli.rows(last, "--runs", tmp_path / "unbroken")
    assert (resumed["resumed_from"], resumed["fingerprint"]) == (
        reached[-1],
        unbroken["fingerprint"],
    )


def test_a_disk_that_fills_in_mid_save_loses_no_checkpoint(cli):
    cli.rows(f"{TRAIN}2")
    run, result = under("full", cli, 4)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "Earlier checkpoints are kept" in result.stderr
    assert sorted(run.glob("checkpoint-*")) == folders.checkpoints_in(run)
    assert cli.rows(f"{TRAIN}3")[0]["resumed_from"] == 2


def test_a_damaged_compilation_cache_is_survived(cli, tmp_path):
    environ = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    for iterations in (1, 2):
        with cli.spawn(f"{TRAIN}{iterations}", env=environ, cwd=HERE) as process:
            errors = process.communicate()[1]
        assert process.returncode == 0 and "Warning" not in errors, errors
        entries = sorted((tmp_path / "cache").glob("*-cache"))
        assert entries
        for index, entry in enumerate(entries):
            entry.write_bytes([entry.read_bytes()[:500], b"", b"junk" * 99][index % 3])
