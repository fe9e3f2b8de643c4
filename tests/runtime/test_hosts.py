"""Training in two real processes, on loopback."""

import json
import os
import socket
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from places import TESTS

from rtthink.specs.cluster import Cluster, find_cluster
from rtthink.store import checkpoint, folders
from rtthink.store.manifest import read_manifest

GAME = "--env toys:puzzles --preset smoke --set run.lanes=1"

pytestmark = pytest.mark.usefixtures("unoptimised")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(autouse=True)
def no_process_outlives_its_test():
    before = set(psutil.Process().children())
    yield
    for child in set(psutil.Process().children()) - before:
        child.kill()


def spawn_pair(cli, line):
    """With unlike counts of devices, as on unlike machines."""
    port, environs = free_port(), [os.environ | {"JAX_NUM_CPU_DEVICES": count} for count in "21"]
    flags = f"--coordinator 127.0.0.1:{port} --processes 2 --json --process-id"
    here = TESTS
    return port, [
        cli.spawn(f"{line} {flags} {index}", env=environs[index], cwd=here) for index in (0, 1)
    ]


def finish(pair):
    (report, errors), (nothing, more) = (process.communicate(timeout=200) for process in pair)
    assert [process.returncode for process in pair] == [0, 0], errors + more
    assert nothing == ""
    return json.loads(report)["results"][0]


def weights(row):
    folder = Path(row["checkpoint"])
    arrays = checkpoint.load_arrays(folder, read_manifest(folder), "weights")
    return np.concatenate([arrays[name].ravel() for name in sorted(arrays)])


@pytest.mark.long
def test_two_processes_make_the_updates_of_one(cli, tmp_path):
    for command in ("train-planner", "train-gate"):
        together = finish(spawn_pair(cli, f"{command} {GAME}")[1])
        planner = ["--planner", cli.runs / "toys-puzzles"] * (command == "train-gate")
        [alone] = cli.rows(f"{command} {GAME} --runs", tmp_path / "alone", *planner)
        np.testing.assert_allclose(weights(together), weights(alone), atol=1e-4)


@pytest.mark.long
def test_killing_either_process_ends_the_other_and_the_run_resumes(cli):
    run, saved = cli.runs / "toys-puzzles" / "planner", None
    for victim in (1, 0):
        port, pair = spawn_pair(cli, f"train-planner {GAME} --minutes 3")
        give_up = time.monotonic() + 200
        while folders.newest(run) == saved:
            assert pair[0].poll() is None, pair[0].stderr.read()
            assert time.monotonic() < give_up, "the processes hang"
            time.sleep(0.02)
        sockets = psutil.Process(pair[0].pid).net_connections()
        listening = {s.laddr.ip for s in sockets if s.status == "LISTEN" and s.laddr.port == port}
        assert {ip.removeprefix("::ffff:") for ip in listening} == {"127.0.0.1"}
        pair[victim].kill()
        errors = [process.communicate(timeout=100)[1] for process in pair][1 - victim]
        assert pair[1 - victim].returncode == 1, errors
        assert "Lost contact" in errors and "Traceback" not in errors
        saved = folders.newest(run)
    reached = read_manifest(saved).iteration
    [row] = cli.rows(
        f"train-planner {GAME} --set run.devices=1 --set planner.iterations={reached + 1}"
    )
    assert (row["resumed_from"], row["iteration"]) == (reached, reached + 1)


def test_a_port_in_use_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as server:
        flags = f"--coordinator 127.0.0.1:{server.getsockname()[1]} --processes 2 --process-id 0"
        assert "cannot listen" in cli.refused(f"train-planner {GAME} {flags}")


@pytest.mark.parametrize(
    ("nodes", "count", "expected"),
    [("gpu[07-09,12],big1", "4", ("gpu07", 4)), ("a-1,b-2", "2", ("a-1", 2))],
)
def test_slurm_names_the_cluster(nodes, count, expected):
    environ = {"STEP_NUM_TASKS": "4", "PROCID": "3", "LOCALID": "1", "JOB_ID": "120045"}
    environ |= {"STEP_NODELIST": nodes, "STEP_NUM_NODES": count}
    environ = {f"SLURM_{key}": value for key, value in environ.items()}
    host, machines = expected
    assert find_cluster(None, None, None, environ) == Cluster(f"{host}:20045", 4, 3, machines)
    assert find_cluster(None, 1, None, environ) is None
