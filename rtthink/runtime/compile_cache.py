"""JAX's cache of compiled programs on the disk, turned on only while one of ours compiles.

JAX has one cache for a process. If the user has set it, it is left as it is.
"""

import os
import re
import threading
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

_FOLDER = "jax_compilation_cache_dir"
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
_WORTH_KEEPING = 0.05  # seconds of compiling
_UNREADABLE = "Error reading persistent compilation cache entry for '(.+?)'"

_lock = threading.Lock()
_compiling_threads: set[int] = set()
_undo = ExitStack()


def open_for_this_thread() -> None:
    """Call it as a program is traced. Until it is closed, a damaged entry raises its warning."""
    with _lock:
        if not _compiling_threads and jax.config.values[_FOLDER] is None and (folder := _folder()):
            _undo.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("error", _UNREADABLE)
            warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
            _undo.callback(reset_cache)
            _set(_FOLDER, str(folder))
            _set(_LEAST_SECONDS, _WORTH_KEEPING)
            reset_cache()
        _compiling_threads.add(threading.get_ident())


def close_for_this_thread() -> None:
    """The last to close it puts JAX's settings back."""
    if _compiling_threads:
        with _lock:
            _compiling_threads.discard(threading.get_ident())
            if not _compiling_threads:
                _undo.close()


def drop_damaged(warning: UserWarning) -> bool:
    """If it tells of an entry that cannot be read, remove it: JAX never writes over one.

    The warning names only the function, so that function's other entries go too.
    """
    if (found := re.match(_UNREADABLE, str(warning))) is None or (folder := _folder()) is None:
        return False
    for entry in folder.glob(f"{found[1]}-*-cache"):
        entry.unlink(missing_ok=True)
    return True


def _folder() -> Path | None:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rtthink"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


def _set(name: str, value: Any) -> None:
    _undo.callback(jax.config.update, name, jax.config.values[name])
    jax.config.update(name, value)
