"""`rtthink train-gate`."""

from pathlib import Path
from typing import Annotated

from rtthink.cli import cluster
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
    coordinator: cluster.Coordinator = None,
    processes: cluster.Processes = None,
    process_id: cluster.ProcessId = None,
) -> None:
    """Train a gate on a frozen planner, or resume its training."""
    from rtthink.specs.budgets import read_budgets
    from rtthink.specs.loading import canonical

    options = {} if budgets is None else read_budgets(budgets, canonical(env))
    spec = call.spec(env, {"gate.think_cost": think_cost, "run.minutes": minutes, **options})
    reports = cluster.join_cluster(call, coordinator, processes, process_id)
    from rtthink.report.training import training_report
    from rtthink.train import gate

    trained = gate.train_gate(spec, call.runs, planner, call.display, typed_command())
    if not reports:
        return
    report = training_report([trained])
    call.publish("train-gate", trained.manifest.spec, report, trained.checkpoint.parent)
