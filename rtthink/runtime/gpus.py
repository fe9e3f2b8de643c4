"""Which GPUs there are, found without starting JAX here, so that a process can keep to its own."""

import os
import subprocess
import sys
from importlib.util import find_spec

from rtthink.errors import RunError

VISIBLE = "CUDA_VISIBLE_DEVICES"
_COUNT = "import jax; print(sum(device.platform == 'gpu' for device in jax.local_devices()))"


def visible_gpus() -> list[str]:
    """The names of this process's GPUs, as `VISIBLE` takes them."""
    if os.environ.get("JAX_PLATFORMS") == "cpu" or os.environ.get(VISIBLE) in ("", "-1"):
        return []
    count = _count() if find_spec("jax_plugins") else 0
    names = os.environ[VISIBLE].split(",") if VISIBLE in os.environ else map(str, range(count))
    return [name.strip() for name in names][:count]


def start_backend() -> None:
    """Open the devices now, so that a failure is not taken for that of whatever runs first."""
    import jax  # noqa: PLC0415 - the rest of this module must not need it

    try:
        jax.local_devices()
    except (RuntimeError, AssertionError) as error:  # the second, if no backend is left
        raise _failed(str(error) or "JAX found none of the platforms asked for") from None


def _failed(cause: str) -> RunError:
    cause = cause.strip().rpartition("\n")[2].rstrip(".")[:400]
    return RunError(f"A GPU failed to start: {cause}. To use the CPU, set JAX_PLATFORMS=cpu.")


def _count() -> int:
    probe = subprocess.run(
        [sys.executable, "-P", "-c", _COUNT], capture_output=True, text=True, check=False
    )
    count = 0 if probe.returncode else int(probe.stdout.split()[-1])
    # JAX may only log a plugin that fails, and fall back on the CPU.
    logged = "plugin configuration error" in probe.stderr and "NO_DEVICE" not in probe.stderr
    if probe.returncode or (logged and not count):
        raise _failed(probe.stderr)
    return count
