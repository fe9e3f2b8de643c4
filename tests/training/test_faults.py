"""Kills, a full disk and a damaged cache lose nothing."""

import os
import subprocess
import sys

import pytest
from faults import Counter
from places import TESTS

from rtthink.runtime.events import SILENT
from rtthink.store import checkpoint, folders
from rtthink.training.loop import train

TRAIN = "train-planner --env toys:puzzles --preset smoke --set planner.iterations="

pytestmark = pytest.mark.usefixtures("unoptimised")


def under(*words):
    command = [sys.executable, "faults.py", *words]
    return subprocess.run(command, cwd=TESTS, capture_output=True, text=True, check=False)


@pytest.mark.long
def test_twenty_kills_lose_no_checkpoint(tmp_path):
    train(Counter(1), tmp_path, SILENT, "count")
    result = under("kills", tmp_path)
    reached = [int(name.removeprefix("checkpoint-")) for name in result.stdout.split()]
    assert len(reached) == 20 and reached == sorted(reached), result.stderr
    resumed = train(Counter(reached[-1] + 1), tmp_path, SILENT, "count")
    weights = checkpoint.load_arrays(resumed.checkpoint, resumed.manifest, "weights")
    assert resumed.resumed_from == reached[-1] and (weights["count"] == reached[-1] + 1).all()


@pytest.mark.long
def test_a_disk_that_fills_in_mid_save_loses_no_checkpoint(cli):
    cli.rows(f"{TRAIN}2")
    run, result = cli.runs / "toys-puzzles" / "planner", under("full", *cli.words(f"{TRAIN}4"))
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "Earlier checkpoints are kept" in result.stderr
    assert sorted(run.glob("checkpoint-*")) == folders.checkpoints_in(run)
    assert cli.rows(f"{TRAIN}3")[0]["resumed_from"] == 2


@pytest.mark.long
def test_a_damaged_compilation_cache_is_survived_and_mended(cli, tmp_path):
    environ = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    damaged = {}
    for iterations in (1, 2):
        with cli.spawn(f"{TRAIN}{iterations}", env=environ, cwd=TESTS) as process:
            errors = process.communicate()[1]
        assert process.returncode == 0 and "Warning" not in errors, errors
        entries = sorted((tmp_path / "rtthink").glob("*-cache"))
        whole = [entry for entry in entries if entry.read_bytes() != damaged.get(entry)]
        assert len(whole) > 1 and any("iteration" in entry.name for entry in whole)
        for index, entry in enumerate(entries):
            damaged[entry] = [entry.read_bytes()[:500], b"", b"junk" * 99][index % 3]
            entry.write_bytes(damaged[entry])
