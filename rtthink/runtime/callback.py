"""Calling the host from a compiled program."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback


def on_host(function: Callable[..., Any], like: Any, *arguments: Any, vmap_method: str) -> Any:
    """`function` of the arguments, which it is given as NumPy arrays.

    On a CPU `jax.pure_callback` can deadlock: it copies a large argument on a thread pool that the
    program may itself be holding. There the buffers are read and written in place.
    """

    def of_arrays(*inputs: Any) -> Any:
        # JAX's own arrays would compile a program for each slice that is taken of them.
        return function(*jax.tree.map(np.asarray, inputs))

    if jax.default_backend() != "cpu":
        return jax.pure_callback(of_arrays, like, *arguments, vmap_method=vmap_method)

    def fill(_: Any, outputs: Any, *inputs: Any) -> None:
        jax.tree.map(np.copyto, jax.tree.map(np.asarray, outputs), of_arrays(*inputs))

    return buffer_callback(fill, like, vmap_method=vmap_method)(*arguments)
