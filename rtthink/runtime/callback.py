"""Calling the host from a compiled program."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback


def on_host(function: Callable[..., Any], like: Any, *arguments: Any, vmap_method: str) -> Any:
    """`function` of the arguments, as `jax.pure_callback` gives it.

    On a CPU that can deadlock: it copies a large argument on a thread pool that the program may
    itself be holding. There the buffers are read and written in place.
    """
    if jax.default_backend() != "cpu":
        return jax.pure_callback(function, like, *arguments, vmap_method=vmap_method)

    def fill(_: Any, outputs: Any, *inputs: Any) -> None:
        results = function(*jax.tree.map(np.asarray, inputs))
        jax.tree.map(np.copyto, jax.tree.map(np.asarray, outputs), results)

    return buffer_callback(fill, like, vmap_method=vmap_method)(*arguments)
