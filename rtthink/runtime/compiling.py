"""`jit` for rtthink's own programs. Its options and its cache never reach the user's JAX code."""

import os
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper, wraps
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

from rtthink.runtime import compile_cache

_OPTIONS: dict[str, Any] = {
    # Games run side by side on the cores, so splitting one small operation only adds waiting.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    # A maximum that need not carry NaN is three times faster. Training checks its weights.
    "xla_cpu_enable_fast_min_max": True,
    # These kernels sum in an order that depends on the batch size.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # The older emitters compile twice as fast, to code that is as fast.
    "xla_cpu_use_fusion_emitters": False,
    # One operation after another: a tree's are too small to be worth handing to other threads.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    # A resumed run must match an unbroken one.
    "xla_gpu_deterministic_ops": True,
}

_MOST_DAMAGED = 100  # entries of the cache, since tracing a program may run others

with jax.core.eval_context():
    _UNTRACED = get_opaque_trace_state()


class jit:
    """As `jax.jit`, with our options. Inside another program it takes that one's options."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any] | None = None, **keywords: Any
    ) -> None:
        update_wrapper(self, function, updated=())
        self._function = function
        self._options = options or {}
        self._keywords = keywords
        self._nested = jax.jit(function, **keywords)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if get_opaque_trace_state() != _UNTRACED:
            return self._nested(*arguments, **named)
        try:
            for _ in range(_MOST_DAMAGED):
                try:
                    return self._outermost(*arguments, **named)
                except UserWarning as warning:
                    if not compile_cache.drop_damaged(warning):
                        raise
            return self._outermost(*arguments, **named)
        finally:
            compile_cache.close_for_this_thread()

    @cached_property
    def _outermost(self) -> Any:
        function = self._function

        @wraps(function)
        def traced(*arguments: Any, **named: Any) -> Any:
            compile_cache.open_for_this_thread()
            return function(*arguments, **named)

        options = compiler_options() | self._options
        return jax.jit(traced, compiler_options=options, **self._keywords)


@cache
def compiler_options() -> dict[str, Any]:
    """Our options for XLA: those that it knows, and that the user has not set in `XLA_FLAGS`."""
    flags = os.environ.get("XLA_FLAGS", "")
    wanted = {name: value for name, value in _OPTIONS.items() if f"--{name}" not in flags}
    if _are_known(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _are_known({name: value})}


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: (), compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
