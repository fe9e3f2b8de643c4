"""A description of this machine, for manifests and reports."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import psutil

from rtthink.runtime import hosts
from rtthink.runtime.limits import usable_cores


def describe_machine() -> dict[str, Any]:
    """Hardware and versions; nothing that identifies the user."""
    return {
        "processor": _processor(),
        "cores": usable_cores(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "backend": jax.default_backend(),
        "devices": [device.device_kind for device in jax.local_devices()],
        "processes": hosts.count(),
        "system": platform.system(),
        "python": platform.python_version(),
        "jax": jax.__version__,
        "rtthink": version("rtthink"),
    }


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
