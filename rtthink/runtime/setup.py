"""Configuring JAX. This must run before JAX first touches a device."""

import contextlib
import os
import re
from functools import cache
from importlib.metadata import version
from typing import Any

from rtthink.runtime.limits import usable_cores

DETERMINISTIC = "--xla_gpu_deterministic_ops=true"
_MOST_CPU_DEVICES = 8
_CPU_FLAGS = " ".join(
    [
        # Games run side by side on the cores, so splitting one small operation only adds waiting.
        "--xla_disable_hlo_passes=cpu-parallel-task-assigner",
        "--xla_cpu_multi_thread_eigen=false",
        # A maximum that need not carry NaN is three times faster. Training checks its weights.
        "--xla_cpu_enable_fast_min_max=true",
        # These kernels sum in an order that depends on the batch size.
        "--xla_cpu_experimental_ynn_fusion_type=",
    ]
)
# They compile twice as fast, to code that is as fast.
_OLDER_EMITTERS = "--xla_cpu_use_fusion_emitters=false"
# XLA aborts on a flag it does not know, so flags go only to releases that were tried.
_FLAGS_BY_JAXLIB = {"0.10": f"{_CPU_FLAGS} {_OLDER_EMITTERS}", "0.12": _CPU_FLAGS}


@cache
def configure() -> None:
    """Turn on the compilation cache, and make each CPU core (up to eight) a device.

    The user's own JAX settings win, and nothing changes once JAX has started.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    tuned = _FLAGS_BY_JAXLIB.get(".".join(version("jaxlib").split(".")[:2]))
    if tuned and not re.search("xla_cpu_|hlo_passes", flags):
        os.environ["XLA_FLAGS"] = f"{flags} {tuned}".strip()
    if tuned and "xla_gpu_deterministic" not in flags:  # a resumed run must match an unbroken one
        os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {DETERMINISTIC}".strip()
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # A deployed world and its planner may share a GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax  # noqa: PLC0415 - it reads the environment set above

    from rtthink.runtime import compile_cache  # noqa: PLC0415

    if jax.config.values["jax_num_cpu_devices"] < 0 and "device_count" not in flags:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", min(usable_cores(), _MOST_CPU_DEVICES))
    # Programs then run on the calling thread, so that threads use the cores side by side.
    _unless_set("jax_cpu_enable_async_dispatch", False, usual=True)
    _unless_set("jax_persistent_cache_min_compile_time_secs", 0.05, usual=1.0)
    compile_cache.use_cache_folder()
    compile_cache.drop_damaged_entries()
    if tuned:
        compile_cache.keep_programs_that_call_the_host()


def uses_older_emitters() -> bool:
    """Whether XLA compiles for the CPU with those, which can put a whole loop in one kernel."""
    return _OLDER_EMITTERS in os.environ.get("XLA_FLAGS", "")


def _unless_set(name: str, value: Any, usual: Any) -> None:
    import jax  # noqa: PLC0415

    if name.upper() not in os.environ and jax.config.values[name] == usual:
        jax.config.update(name, value)
