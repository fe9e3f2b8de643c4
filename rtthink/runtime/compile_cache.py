"""JAX's cache of compiled programs on the disk, and two things that it does not do for itself."""

import os
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
from jax._src import compilation_cache, compiler


def use_cache_folder() -> None:
    """Unless the user has named one."""
    warnings.filterwarnings("ignore", message="Error (reading|writing) persistent compilation")
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rtthink"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))


def drop_damaged_entries() -> None:
    """JAX compiles afresh when it cannot read an entry, but never writes over one."""
    if (read := getattr(compilation_cache, "get_executable_and_time", None)) is None:
        return

    def read_or_drop(key: str, *arguments: Any, **options: Any) -> Any:
        try:
            return read(key, *arguments, **options)
        except Exception:
            Path(jax.config.values["jax_compilation_cache_dir"], f"{key}-cache").unlink(
                missing_ok=True
            )
            raise

    vars(compilation_cache)["get_executable_and_time"] = read_or_drop


def keep_programs_that_call_the_host() -> None:
    """JAX leaves them out. But one holds only its callbacks' numbers, and is given them anew."""
    compile_or_read = compiler.compile_or_get_cached

    def with_callbacks(
        backend: Any, module: Any, devices: Any, options: Any, callbacks: Any, *more: Any
    ) -> Any:
        if callbacks and backend.platform == "cpu":
            backend = _BackendWithCallbacks(backend, callbacks)
            callbacks = []
        return compile_or_read(backend, module, devices, options, callbacks, *more)

    vars(compiler)["compile_or_get_cached"] = with_callbacks


class _BackendWithCallbacks:
    def __init__(self, backend: Any, callbacks: Sequence[Any]) -> None:
        self._backend = backend
        # Part of the key. Plain JAX would load the entry without its callbacks, and crash.
        self.platform_version = f"{backend.platform_version} with callbacks"
        self.compile_and_load = partial(backend.compile_and_load, host_callbacks=callbacks)
        self.deserialize_executable = partial(
            backend.deserialize_executable, host_callbacks=callbacks
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._backend, name)
