"""`rtthink train-gate`."""

from pathlib import Path
from typing import Annotated

from rtthink.cli.common import (
    Env,
    Invocation,
    Lag,
    PlannerChoice,
    Tensorboard,
    option,
    refuse,
    typed_command,
)
from rtthink.cli.training import cluster


def train_gate(
    call: Invocation,
    env: Env,
    continuous: Annotated[
        bool, option("For the continuous agent; it plays as gated@N.", name="--continuous")
    ] = False,
    think_cost: Annotated[
        float | None, option("Reward paid for each network evaluation; makes frugal-gate.", "X")
    ] = None,
    budgets: Annotated[Path | None, option("Options from calibrate-budgets.", "FILE")] = None,
    fps: Annotated[float | None, option("Take what a frame buys from the clock.", "F")] = None,
    minutes: Annotated[float | None, option("For the whole command, with its race.", "N")] = None,
    lag: Lag = None,
    planner: PlannerChoice = None,
    tensorboard: Tensorboard = False,
    coordinator: cluster.Coordinator = None,
    processes: cluster.Processes = None,
    process_id: cluster.ProcessId = None,
) -> None:
    """Train a gate for a planner. A stopped run resumes."""
    from rtthink.specs.budgets import read_budgets
    from rtthink.specs.loading import canonical, game_names

    if continuous:
        refuse(
            "with --continuous",
            think_cost=think_cost,
            budgets=budgets,
            fps=fps,
            coordinator=coordinator,
        )
    elif coordinator:
        refuse("with --coordinator, as machines differ", fps=fps)
    options = {} if budgets is None else read_budgets(budgets, canonical(env))
    flags = {"gate.think_cost": think_cost, "gate.continuous": continuous or None, "world.lag": lag}
    flags["pacing.fps"] = fps
    spec = call.spec(
        env, {**flags, "run.minutes": minutes, "run.tensorboard": tensorboard or None, **options}
    )
    reports = cluster.join_cluster(call, coordinator, processes, process_id)
    from rtthink.catalog import trainers
    from rtthink.report.training import training_report

    trained = trainers.train_gate(spec, call.runs, planner, call.display, typed_command())
    if reports:
        call.folder = trained.checkpoint.parent
        call.publish(trained.manifest.spec, training_report([trained]))
        is_thrifty = spec.gate.share and not spec.gate.continuous
        if is_thrifty and (raw := f"{spec.env}-grid") in game_names():
            call.display.notice(
                f"This planner leaves a gate little return to win, so it saves evaluations. In "
                f"{raw}, where the clock binds, a gate wins return. To see it:\n"
                f"rtthink eval --env {raw} --episodes 100 --set eval.rules=false"
            )
