import gc
import json
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings
from matplotlib.figure import Figure
from typer.testing import CliRunner

from rtthink import load_spec
from rtthink.catalog.roster import Roster
from rtthink.cli.main import app
from rtthink.runtime.setup import configure_jax

configure_jax()
# Most of the time goes on tracing, which makes little garbage, and notes a traceback for each step.
gc.set_threshold(100_000)
jax.config.update("jax_traceback_in_locations_limit", 0)
jax.config.update("jax_include_full_tracebacks_in_locations", False)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("mostly_long") and not item.get_closest_marker("long"):
            if item.function in seen:
                item.add_marker("long")
            seen.add(item.function)


def pytest_sessionfinish():
    gc.freeze()  # collecting every compiled program would hold up the exit


@pytest.fixture(scope="session", autouse=True)
def each_kind_of_learning_curve_is_drawn_once():
    """It takes longer than most of the runs that it shows, so later runs get the first picture."""
    draw, drawn = Figure.savefig, {}

    def draw_if_new(figure, path, **options):
        kind = path.name, *(axis.get_title() for axis in figure.axes)
        if kind in drawn:
            path.write_bytes(drawn[kind])
            return
        draw(figure, path, **options)
        if path.stem == "learning-curve":
            drawn[kind] = path.read_bytes()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", draw_if_new)
        yield


@pytest.fixture(autouse=True)
def compiled_programs_do_not_use_up_the_memory_maps():
    """Each takes several, Linux allows a process 65,530, and XLA crashes when they run out."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
        gc.collect()


class Cli:
    """Runs commands in this process, with all output under one folder."""

    def __init__(self, runs):
        self.runs = runs

    def words(self, line, *more):
        words = [*line.split(), *map(str, more)]
        return words if "--runs" in words else [*words, "--runs", str(self.runs)]

    def run(self, line, *more, input=None):
        return CliRunner().invoke(app, self.words(line, *more), input, catch_exceptions=False)

    def json(self, line, *more):
        result = self.run(line, *more, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def rows(self, line, *more):
        return self.json(line, *more)["results"]

    def refused(self, line, *more):
        """The one message that bad input earns."""
        result = self.run(line, *more)
        assert (result.exit_code, result.stdout) == (2, ""), result.stderr
        [message] = [text for text in result.stderr.splitlines() if text.startswith("Error")]
        return message

    def spawn(self, line, *more, **options):
        command = [sys.executable, "-m", "rtthink", *self.words(line, *more)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, text=True, **pipes, **options)


@pytest.fixture
def unoptimised(monkeypatch):
    """For tests that would spend far longer compiling than running; child processes too."""
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def compilations():
    """A list that gains an entry whenever a program is compiled, or read from the cache."""
    events = []

    def note(event, _, **names):
        if event.endswith("backend_compile_duration"):
            events.append(names.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(note)
    yield events
    jax.monitoring.unregister_event_duration_listener(note)


@pytest.fixture
def cli(tmp_path):
    return Cli(tmp_path / "runs")


@pytest.fixture(scope="session")
def shipped(tmp_path_factory):
    """The shipped Snake agents."""
    return Roster(load_spec("snake"), tmp_path_factory.mktemp("empty"))


@pytest.fixture
def stock_returns():
    """The returns of recorded episodes, replayed in a jumanji game without rtthink."""

    def replay(name, lines):
        import jumanji  # noqa: PLC0415 - it starts JAX, which must be configured first

        stock, returns = jumanji.make(name), []
        step = jax.jit(stock.step)
        for line in lines:
            state, score = stock.reset(jax.random.PRNGKey(line["seed"]))[0], 0
            for action in line["actions"]:
                state, timestep = step(state, action)
                score += float(timestep.reward)
            returns.append(score)
        return returns

    return replay
