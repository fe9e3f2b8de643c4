"""Containers, GPUs and clusters, on stand-ins. No real GPU has run any of this."""

import os
import socket
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest

from rtthink import InputError, RunError, load_spec
from rtthink.catalog.trainers import make_learner
from rtthink.runtime import gpus, hosts, limits, memory

GIB = 2**30


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/slurm/job/step",
            "sys/fs/cgroup/slurm/job/step/memory.max": "max",
            "sys/fs/cgroup/slurm/job/memory.max": 2 * GIB,
            "sys/fs/cgroup/slurm/memory.max": 9 * GIB,
            "sys/fs/cgroup/slurm/job/step/cpu.max": "max 100000",
            "sys/fs/cgroup/slurm/cpu.max": "250000 100000",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/a1\n3:cpu,cpuacct:/docker/a1\n2:pids:/other",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": 2 * GIB,
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": -1,
            "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": 100000,
            "sys/fs/cgroup/cpu,cpuacct/docker/a1/cpu.cfs_quota_us": 150000,
            "sys/fs/cgroup/cpu,cpuacct/docker/a1/cpu.cfs_period_us": 50000,
        },
    ],
    ids=["nested, version 2", "version 1"],
)
def test_a_control_groups_limits_are_found(tmp_path, monkeypatch, files):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(limits, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert limits.usable_cores.__wrapped__() == 3
    memory.require_memory(GIB, "This", "")
    with pytest.raises(InputError, match=r"limit here is 1\.2 GiB"):
        memory.require_memory(2 * GIB, "This", "")


def test_host_arrays_are_held_against_the_host_and_paper_pacman_fits_a_40_gb_card(monkeypatch):
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 0.75 * 40e9})
    monkeypatch.setattr(
        memory,
        "jax",
        SimpleNamespace(local_devices=lambda: [card], device_count=lambda: 1, tree=jax.tree),
    )
    monkeypatch.setattr(memory, "memory_limit", lambda: GIB)
    make_learner(load_spec("pacman", "paper"))
    with pytest.raises(InputError, match=r"limit here is 0\.6 GiB"):
        memory.require_memory(GIB, "This", "", "host")
    with pytest.raises(InputError, match=r"limit here is 25\.1 GiB"):
        memory.require_memory(26 * GIB, "This", "")


def test_gpus_are_named_as_the_scheduler_named_them(monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    monkeypatch.setattr(gpus, "find_spec", lambda _: True)
    monkeypatch.setattr(gpus, "_COUNT", "print(2)")
    monkeypatch.setenv(gpus.VISIBLE, "5, GPU-7f")
    assert gpus.visible_gpus() == ["5", "GPU-7f"]
    monkeypatch.delenv(gpus.VISIBLE)
    assert gpus.visible_gpus() == ["0", "1"]
    monkeypatch.setattr(gpus, "_COUNT", "raise RuntimeError('the driver is too old')")
    with pytest.raises(RunError, match=r"A GPU failed to start.*driver is too old"):
        gpus.visible_gpus()


def test_a_backend_that_fails_to_start_is_one_message(cli):
    with cli.spawn(
        "eval --env tetris", env=os.environ | {"JAX_PLATFORMS": "cuda", gpus.VISIBLE: ""}
    ) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1 and "JAX_PLATFORMS=cpu" in errors and "Traceback" not in errors


def test_processes_on_one_machine_share_out_its_gpus():
    four, places = list("0123"), ["a", "b", "a", "b", "c"]
    assert [hosts.share_of(four, places, process) for process in range(5)] == [
        *(["0", "2"], ["0", "2"], ["1", "3"], ["1", "3"], four)
    ]
    assert hosts.share_of(["0"], ["a"] * 4, 3) == ["0"]
    with pytest.raises(InputError, match="8 processes share a machine with 4 GPUs"):
        hosts.share_of(four, ["a"] * 8, 7)


@pytest.mark.parametrize(
    ("cause", "lost"),
    [("NCCL failure: out of memory", False), ("NCCL: remote process exited", True)],
)
def test_a_failed_exchange_keeps_its_cause(monkeypatch, cause, lost):
    monkeypatch.setattr(hosts, "count", lambda: 2)
    with pytest.raises(RunError, match=cause) as failure, hosts.watched():
        raise ValueError(cause)
    assert ("Lost contact" in str(failure.value)) == lost


def test_a_name_that_only_this_machine_can_reach_is_pointed_out(monkeypatch):
    address = socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.1.1", 0)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: [address])
    heard = []
    listener = SimpleNamespace(notice=heard.append)
    with pytest.raises(InputError, match=r"node1 stands for 127\.0\.1\.1"):
        hosts._require_own_address("node1:7300", 2, listener)
    for coordinator, machines in (
        ("node1:7300", 1),
        ("127.0.1.1:7300", None),
        ("node1:7300", None),
    ):
        assert not heard
        hosts._require_own_address(coordinator, machines, listener)
    assert "no other machine can reach" in heard[0]


@pytest.mark.long
def test_the_solver_loads_where_numba_cannot_cache():
    script = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []; "
        "from rtthink.games.four_in_a_row import proof; assert proof._union(1).bit_count() == 4"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
