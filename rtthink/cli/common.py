"""What all commands share: their settings flags, their output, and their exit codes.

Nothing here imports JAX until a command's settings have been checked.
"""

import gc
import inspect
import logging
import os
import re
import shlex
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO, cast

import typer

from rtthink.cli.watchdog import watchdog
from rtthink.errors import InputError, RunError, unknown
from rtthink.runtime.events import LOGGER

if TYPE_CHECKING:
    from rtthink.catalog.roster import Roster
    from rtthink.report.files import Report
    from rtthink.report.progress import ProgressDisplay
    from rtthink.specs.sections import Spec


_SECONDS = {"s": 1, "m": 60}
_FORMATS = ("png", "pdf", "svg")
_PLACING = ("--runs", "--figures", "--coordinator", "--processes", "--process-id")


def option(help: str, metavar: str | None = None, name: str | None = None, **more: Any) -> Any:
    """A typer option, for use in `Annotated`."""
    return typer.Option(*([name] if name else []), help=help, metavar=metavar, **more)


def _games() -> list[str]:
    from rtthink.specs.loading import game_names

    return game_names()


def _agents() -> list[str]:
    from rtthink.catalog.agents import AGENTS

    return sorted(
        {f"{row.kind}@" if row.name.endswith(("@N", "@N/K")) else row.kind for row in AGENTS}
    )


Env = Annotated[
    str, option("The game; see `rtthink list`.", "GAME", "--env", autocompletion=_games)
]
GameArgument = Annotated[
    str, typer.Argument(help="A two-player game.", metavar="GAME", autocompletion=_games)
]
Minutes = Annotated[float | None, option("Train until the run has had this many minutes.", "N")]
Steps = Annotated[int | None, option("Until the world has had this many steps.", "N")]
Tensorboard = Annotated[
    bool, option("Write the learning curves for TensorBoard.", name="--tensorboard")
]
Agents = Annotated[
    list[str] | None,
    option("See `rtthink list`; repeatable.", "NAME", "--agent", autocompletion=_agents),
]
PlannerChoice = Annotated[str | None, option("A planner's folder, or 'shipped'.", "PATH")]
GateChoice = Annotated[str | None, option("A gate's folder, or 'shipped'.", "PATH")]
Episodes = Annotated[int | None, option("How many episodes to play.", "N")]
MaxFrames = Annotated[int | None, option("Stop each episode after this many frames.", "N")]
Fps = Annotated[float | None, option("Frames a second.", "F")]
Lag = Annotated[int | None, option("An action takes effect this many frames late.", "K")]
Record = Annotated[Path | None, option("Write each episode's actions, as JSON Lines.", "FILE")]
Clocks = Annotated[
    list[str] | None,
    option("Each player's ticks, repeatable; or a time, as 30s; or none.", "T", "--clock"),
]
Strict = Annotated[bool, option("A player who runs out of time loses.", name="--strict")]


def clock_flags(clocks: list[str] | None, strict: bool) -> dict[str, Any]:
    """`--clock` and `--strict` as settings."""
    texts = [text.strip().lower() for text in clocks or []]
    flags = {"clock.strict": strict or None}
    if not any(text.endswith(tuple(_SECONDS)) for text in texts):
        return flags | {"clock.ticks": [] if texts == ["none"] else clocks}
    if len(texts) > 1 or not re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)? ?[sm]", texts[0]):
        raise InputError("A clock in time is one length, such as --clock 30s or --clock 5m.")
    return flags | {"clock.seconds": float(texts[0][:-1]) * _SECONDS[texts[0][-1]]}


def keeps_own_time(fps: str | None) -> bool:
    """Whether `--fps` says that the world does."""
    return fps is not None and fps.strip().lower() == "world"


def refuse(where: str, **flags: Any) -> None:
    """Refuse any of these flags that was given."""
    for name, value in flags.items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} has no meaning {where}. Leave it out.")


@dataclass
class Invocation:
    """The flags that every command takes, and the services that follow from them."""

    preset: Annotated[str, option("smoke, cpu or paper.", "NAME")] = "cpu"
    config: Annotated[Path | None, option("Settings in TOML, over the preset.", "FILE")] = None
    assignments: Annotated[
        list[str] | None, option("One setting, over the config; repeatable.", "KEY=VALUE", "--set")
    ] = None
    seed: Annotated[int | None, option("The random seed (0 by default).", "N")] = None
    runs: Annotated[Path, option("The folder for all output.", "DIR")] = Path("runs")
    json: Annotated[bool, option("Print one JSON object and nothing else.", name="--json")] = False
    figures: Annotated[str, option("The plots' formats: png, pdf or svg.", "F,F")] = "png"
    # Not flags:
    command = ""
    owns_process = False  # it is the console script's
    clustered = False  # it has joined other processes
    stdout = cast(TextIO, None)  # the real one, which is kept for results
    _reports = cast(Path | None, None)
    _spec = cast("Spec | None", None)

    @cached_property
    def display(self) -> "ProgressDisplay":
        """The listener for progress and notices."""
        from rtthink.report.progress import ProgressDisplay

        return ProgressDisplay()

    @property
    def formats(self) -> list[str]:
        """The file formats that plots are saved in."""
        formats = re.findall(r"[^\s,;.]+", self.figures.lower()) or [""]
        for name in formats:
            if name not in _FORMATS:
                raise unknown("format of figure", name, _FORMATS)
        return list(dict.fromkeys(formats))

    def spec(
        self, env: str, flags: Mapping[str, Any] | None = None, agents: list[str] | None = None
    ) -> "Spec":
        """The settings, with `flags` on top. Once they and `agents` pass, JAX is set up."""
        from rtthink.catalog.agents import parse_name
        from rtthink.runtime.setup import configure_jax
        from rtthink.specs.loading import load_spec, parse_assignments

        named = {"seed": self.seed, **(flags or {})}
        given = {key: value for key, value in named.items() if value is not None}
        overrides = parse_assignments(self.assignments or []) | given
        spec = self._spec = load_spec(env, self.preset, self.config, overrides)
        if flags and flags.get("clock.strict") and not (spec.clock.ticks or spec.clock.seconds):
            raise InputError("--strict needs a clock. Give one with --clock.")
        names = list(map(parse_name, agents or []))
        configure_jax()
        if any(name.command for name in names):
            from rtthink.board.gtp.engine import agreed_with_engines

            return agreed_with_engines(spec, names, self.display)
        return spec

    def close(self) -> None:
        """Close the progress bar, and the environments that the command made."""
        self.display.close()
        if self._spec is not None:
            self._spec.origin.close()

    def roster(self, spec: "Spec", planner: str | None, gate: str | None = None) -> "Roster":
        """The maker of this command's agents."""
        from rtthink.catalog.roster import Roster

        if self.owns_process:
            # Sweeping the libraries' objects would take half a second at the exit. The user's code
            # has yet to be imported, so all of its objects are still finalised.
            gc.freeze()
        return Roster(spec, self.runs, planner, gate, self.display)

    def reports(self, game: str, *parts: str, record: Path | None = None) -> Path:
        """The folder that gathers this command's reports, proved writable before any work."""
        from rtthink.store.folders import writable, writable_record

        writable_record(record)
        self._reports = writable(self.runs.joinpath(game, self.command, *parts))
        return self._reports

    @cached_property
    def folder(self) -> Any:
        """A new folder among the `reports`, unless another is set; None if there are none."""
        from rtthink.report.files import new_report_folder

        return self._reports and new_report_folder(self._reports)

    def publish(self, spec: "Spec", report: "Report", about_game: bool = True, **more: Any) -> None:
        """Show the report, and save it in `folder`."""
        from rtthink.report.console import out, say
        from rtthink.report.files import save_report, to_json
        from rtthink.runtime.machine import describe_machine

        self.display.close()
        envelope = {
            "command": self.command,
            "env": spec.env if about_game else None,
            "seed": spec.seed,
            "spec": spec.model_dump(include=None if about_game else {"preset", "seed"}),
            "machine": describe_machine(),
            "results": report.rows,
            "folder": self.folder,
            **more,
        }
        with redirect_stdout(self.stdout):
            if self.json:
                typer.echo(to_json(envelope))
            else:
                for view in report.views:
                    out.print(view)
        if self.folder is not None:
            save_report(self.folder, envelope, report, self.formats)
            say(f"Saved in {self.folder}")


def typed_command() -> str:
    """The command line, for a manifest; without the flags that only place the work."""
    words = iter(sys.argv[1:])
    kept = ["rtthink"]
    for word in words:
        if word in _PLACING:
            next(words, None)
        elif word != "--json" and word.partition("=")[0] not in _PLACING:
            kept.append(word)
    return shlex.join(kept)


def command(name: str, function: Callable[..., None], only: Collection[str] = ()) -> Any:
    """Give a command the shared flags, as its first argument, and the exit codes."""
    particular = list(inspect.signature(function).parameters.values())[1:]
    particular = [parameter for parameter in particular if parameter.name in only or not only]
    shared = list(inspect.signature(Invocation).parameters.values())

    @wraps(function)
    def run(**arguments: Any) -> None:
        invocation = Invocation(
            **{item.name: arguments.pop(item.name) for item in fields(Invocation)}
        )
        invocation.command = name
        invocation.runs = invocation.runs.expanduser()
        try:
            try:
                with _surroundings(invocation):
                    assert invocation.formats  # a bad one is refused before any work
                    function(invocation, **arguments)
            finally:
                invocation.close()
        except InputError as error:
            _stop(invocation, 2, f"Error: {error}")
        except (RunError, OSError) as error:
            _stop(invocation, 1, f"Failed: {error}")
        except KeyboardInterrupt:
            _stop(invocation, 130, "Interrupted.")
        except (RuntimeError, ValueError) as error:
            # JAX wraps whatever is raised in a callback, such as the one to an emulator.
            cause, _, message = str(error).strip().rpartition("\n")[2].partition(": ")
            if cause.startswith("KeyboardInterrupt"):
                _stop(invocation, 130, "Interrupted.")
            if cause.endswith(RunError.__name__):
                _stop(invocation, 1, f"Failed: {message}")
            raise

    run.__signature__ = inspect.Signature(particular + shared)  # type: ignore[attr-defined]
    run.__annotations__ = {
        parameter.name: parameter.annotation for parameter in particular + shared
    }
    return run


class _Notices(logging.Handler):
    """Shows each notice once, however many worlds give it."""

    def __init__(self, call: Invocation) -> None:
        super().__init__()
        self._call = call
        self._shown = set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            self._call.display.notice(message)


@contextmanager
def _surroundings(call: Invocation) -> Iterator[None]:
    """A user's environment may print, give cause for a notice, or hang."""
    notices = _Notices(call)
    call.stdout = sys.stdout
    LOGGER.addHandler(notices)
    LOGGER.propagate = False
    for library in ("absl", "asyncio"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    try:
        with redirect_stdout(sys.stderr), watchdog(call.display.notice):
            yield
    finally:
        LOGGER.removeHandler(notices)
        LOGGER.propagate = True


def _stop(call: Invocation, code: int, message: str) -> None:
    from rtthink.report.console import say

    say(message, style="red")
    if call.clustered:  # an orderly exit would wait for processes that wait for this one
        os._exit(code)
    raise typer.Exit(code)
