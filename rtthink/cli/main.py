"""The `rtthink` command."""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import fields
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand

from rtthink.catalog.studies import STUDIES
from rtthink.cli.bench import bench
from rtthink.cli.check import check
from rtthink.cli.common import Invocation, command
from rtthink.cli.comparing.evaluate import evaluate
from rtthink.cli.comparing.human_heuristics import human_heuristics
from rtthink.cli.comparing.study import study
from rtthink.cli.comparing.tournament import tournament
from rtthink.cli.listing import listing
from rtthink.cli.playing.deploy import deploy
from rtthink.cli.playing.gtp import gtp
from rtthink.cli.playing.play import play
from rtthink.cli.solve import solve
from rtthink.cli.training.calibrate_budgets import calibrate_budgets
from rtthink.cli.training.train_gate import train_gate
from rtthink.cli.training.train_planner import train_planner


class _GroupedHelp(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        shared = {"help", *(item.name for item in fields(Invocation))}
        lines = [(p.name in shared, p.get_help_record(ctx)) for p in self.get_params(ctx)]
        for title, wanted in (("Its own flags", False), ("Shared by all commands", True)):
            with formatter.section(title):
                formatter.write_dl([line for common, line in lines if line and common == wanted])


_PLAIN: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None}
app = typer.Typer(
    help="Train, compare and deploy agents that decide how much to think.",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    **_PLAIN,
)
_studies = typer.Typer(
    help="Answer one question about a method. `rtthink list --env GAME` shows a game's studies.",
    epilog="\b\nExample:\n  rtthink study headroom --env pacman",
    **_PLAIN,
)
app.add_typer(_studies, name="study")
_COMMANDS: dict[str, Callable[..., None]] = {  # each under an example of its use
    "train-planner --env snake --minutes 2": train_planner,
    "calibrate-budgets --env snake --fps 30": calibrate_budgets,
    "train-gate --env snake": train_gate,
    "eval --env snake --agent reflex --agent gate --episodes 20": evaluate,
    "tournament four-in-a-row --agent ac@50 --agent uct@200": tournament,
    "human-heuristics --agent eqr-qac@10": human_heuristics,
    "deploy --env tetris --fps 12": deploy,
    "play speed-go --colour white": play,
    "gtp speed-go --ponder": gtp,
    "solve moves.txt": solve,
    "check --env pgx:othello": check,
    "list --env snake": listing,
    "bench --case search": bench,
}


def _add(group: typer.Typer, name: str, example: str, help: str | None = None) -> Any:
    epilog = f"\b\nExample:\n  rtthink {example}"  # the mark keeps it from being wrapped
    return group.command(name, cls=_GroupedHelp, help=help, epilog=epilog)


for example, function in _COMMANDS.items():
    _add(app, example.split()[0], example)(command(example.split()[0], function))
for name, row in STUDIES.items():
    study_command = command("study", partial(study, name), ["env", *row.flags.split()])
    _add(_studies, name, f"study {name} {row.example}", row.help)(study_command)


def main() -> None:
    """The console script."""
    gc.set_threshold(20_000)  # importing and tracing make many objects, and little garbage
    Invocation.owns_process = True
    # Compiled code prints past Python's streams, so results get a descriptor of their own.
    results = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
    os.dup2(2, 1)
    with results, redirect_stdout(results):
        app(prog_name="rtthink")
