import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
import jax
from rtthink.runtime.callback import on_host
from rtthink.runtime.setup import configure

jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.001)
configure()
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append("cache_hits" in event))
like = jax.ShapeDtypeStruct((), "int32")
add = lambda number: number + int(sys.argv[1])
print(jax.jit(lambda n: on_host(add, like, n, vmap_method="sequential"))(1), sum(hits))
"""


@pytest.mark.long
def test_a_program_that_calls_the_host_is_cached_and_calls_the_new_function(tmp_path):
    def run(added):
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", PROGRAM, added]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [run("10"), run("20")] == [["11", "0"], ["21", "1"]]


@pytest.mark.long
def test_such_a_program_is_not_read_by_a_jax_that_cannot_give_it_its_function(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    unaided = PROGRAM.replace(
        "configure()\n",
        "from rtthink.runtime import compile_cache\n"
        "compile_cache.keep_programs_that_call_the_host = lambda: None\n"
        "configure()\n",
    )
    for program in (PROGRAM, unaided):
        command = [sys.executable, "-c", program, "10"]
        assert subprocess.check_output(command, env=environment, text=True).split() == ["11", "0"]
