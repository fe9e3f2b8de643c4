"""rtthink's programs have options and a cache, and the user's JAX code has neither."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

from rtthink.runtime import compiling

USERS_SESSION = """
import logging, os, sys, warnings, jax, jax.numpy as jnp, matplotlib, numpy as np
if sys.argv[1] == "jax first":
    jax.devices()
def surroundings():
    return dict(jax.config.values), dict(os.environ), dict(matplotlib.rcParams), sys.unraisablehook
import flax.linen, gymnasium, orbax.checkpoint  # which add settings of their own
before = surroundings()
import rtthink
for name in rtthink.__all__:
    getattr(rtthink, name)
action, _ = rtthink.load("LunarLander-v3").predict(np.zeros(8, np.float32))
assert action in range(4)
for now, then in zip(surroundings()[:3], before):
    assert {key: now[key] for key in then} == then
assert sys.unraisablehook is before[3] and not {"XLA_FLAGS"} & os.environ.keys()
assert logging.getLogger("asyncio").level == logging.getLogger("absl").level == 0
assert not any("compilation" in str(rule) for rule in warnings.filters)
assert jax.device_count() == 1

@jax.jit
def theirs(numbers):  # it takes long enough to compile that rtthink would keep it
    for _ in range(300):
        numbers = jnp.sin(numbers).cumsum()
    return jnp.maximum(numbers, 0).max()

assert np.isnan(theirs(jnp.array([1.0, np.nan, 2.0])))
"""


@pytest.mark.long
@pytest.mark.parametrize(
    "order", ["jax first", pytest.param("rtthink first", marks=pytest.mark.long)]
)
def test_the_library_works_in_either_order_and_leaves_the_users_jax_alone(order, tmp_path):
    environment = {key: value for key, value in os.environ.items() if key[:3] not in ("XLA", "JAX")}
    environment["XDG_CACHE_HOME"] = str(tmp_path)
    subprocess.run([sys.executable, "-c", USERS_SESSION, order], check=True, env=environment)
    kept = {entry.name.partition("-")[0] for entry in (tmp_path / "rtthink").iterdir()}
    assert "jit_grow" in kept and "jit_theirs" not in kept


def test_our_programs_can_be_called_inside_the_users():
    double = compiling.jit(lambda number: 2 * number)
    assert double(1) == 2 and jax.jit(double)(2) == 4 and jax.grad(double)(1.0) == 2
    assert jax.lax.map(double, jnp.arange(3)).tolist() == [0, 2, 4]


@pytest.mark.parametrize(("flags", "asked"), [("", True), ("--xla_gpu_deterministic_ops=0", None)])
def test_a_gpu_is_asked_to_be_deterministic_unless_the_user_has_chosen(flags, asked, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", flags)
    assert compiling.compiler_options.__wrapped__().get("xla_gpu_deterministic_ops") is asked


def test_an_option_that_xla_does_not_know_is_left_out(monkeypatch):
    known = compiling.compiler_options()
    monkeypatch.setitem(compiling._OPTIONS, "xla_cpu_of_another_release", True)
    assert compiling.compiler_options.__wrapped__() == known != {}
