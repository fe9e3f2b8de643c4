"""The settings of JAX that suit rtthink. They hold for a whole process, so its owner must ask."""

import contextlib
import os
from functools import cache

from rtthink.runtime.limits import usable_cores

_MOST_CPU_DEVICES = 8


@cache
def configure_jax() -> None:
    """Make each CPU core (up to eight) a device, and run programs on the thread that calls them.

    Self-play then uses every core, and short calls are quicker. The commands call it; in Python,
    call it before anything starts JAX. It holds for your own JAX code too, but your settings win.
    """
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # A deployed world and its planner may share a GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax  # noqa: PLC0415 - it reads the environment set above

    is_counted = "device_count" in os.environ.get("XLA_FLAGS", "")
    if jax.config.values["jax_num_cpu_devices"] < 0 and not is_counted:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", min(usable_cores(), _MOST_CPU_DEVICES))
    if "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:
        jax.config.update("jax_cpu_enable_async_dispatch", False)
