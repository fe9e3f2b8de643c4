"""The `rtthink` command."""

import gc
from collections.abc import Callable

import typer

from rtthink.cli.bench import bench
from rtthink.cli.calibrate_budgets import calibrate_budgets
from rtthink.cli.check import check
from rtthink.cli.common import command
from rtthink.cli.deploy import deploy
from rtthink.cli.evaluate import evaluate
from rtthink.cli.human_heuristics import human_heuristics
from rtthink.cli.listing import listing
from rtthink.cli.play import play
from rtthink.cli.solve import solve
from rtthink.cli.tournament import tournament
from rtthink.cli.train_gate import train_gate
from rtthink.cli.train_planner import train_planner

app = typer.Typer(
    help="Train, compare and deploy agents that decide how much to think.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "train-planner": train_planner,
    "calibrate-budgets": calibrate_budgets,
    "train-gate": train_gate,
    "eval": evaluate,
    "tournament": tournament,
    "human-heuristics": human_heuristics,
    "deploy": deploy,
    "play": play,
    "solve": solve,
    "check": check,
    "list": listing,
    "bench": bench,
}
for name, function in _COMMANDS.items():
    app.command(name)(command(function))


def main() -> None:
    """The console script."""
    gc.set_threshold(20_000)  # importing and tracing make many objects, and little garbage
    app(prog_name="rtthink")
