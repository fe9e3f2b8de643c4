"""`rtthink train-gate`."""

from pathlib import Path
from typing import Annotated

from rtthink.cli.common import Env, Invocation, Minutes, PlannerChoice, option, typed_command


def train_gate(
    call: Invocation,
    env: Env,
    think_cost: Annotated[
        float | None, option("Reward paid for each network evaluation; makes frugal-gate.", "X")
    ] = None,
    budgets: Annotated[Path | None, option("Options from calibrate-budgets.", "FILE")] = None,
    minutes: Minutes = None,
    planner: PlannerChoice = None,
) -> None:
    """Train a gate on a frozen planner, or resume its training."""
    from rtthink.specs.budgets import read_budgets

    options = {} if budgets is None else read_budgets(budgets, env.lower())
    spec = call.spec(env, {"gate.think_cost": think_cost, "run.minutes": minutes, **options})
    from rtthink.report.training import training_report
    from rtthink.train import gate

    trained = gate.train_gate(spec, call.runs, planner, call.display, typed_command())
    report = training_report([trained])
    call.publish("train-gate", trained.manifest.spec, report, trained.checkpoint.parent)
