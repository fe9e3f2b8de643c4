"""`rtthink train-planner`."""

from typing import Annotated

from rtthink.cli.common import (
    Env,
    Invocation,
    Minutes,
    Steps,
    Tensorboard,
    keeps_own_time,
    option,
    typed_command,
)
from rtthink.cli.training import cluster
from rtthink.errors import InputError


def train_planner(
    call: Invocation,
    env: Env,
    model: Annotated[
        str | None,
        option("A blueprint: ppo or q-learning. Or for two players: qr-qac-9, all, ...", "M"),
    ] = None,
    minutes: Minutes = None,
    steps: Steps = None,
    delay: Annotated[int | None, option("Train with this many frames to an edge.", "K")] = None,
    teacher: Annotated[
        str | None, option("Your own policy, to play the first steps.", "MODULE:FUNCTION")
    ] = None,
    fps: Annotated[str | None, option("For a world that keeps its own time.", "world")] = None,
    tensorboard: Tensorboard = False,
    coordinator: cluster.Coordinator = None,
    processes: cluster.Processes = None,
    process_id: cluster.ProcessId = None,
) -> None:
    """Train a planner or a blueprint. A stopped run resumes."""
    flags = {"planner.model": model, "planner.delay": delay, "run.minutes": minutes}
    if fps is not None and not keeps_own_time(fps):
        raise InputError(
            "Training steps a world as fast as it goes. --fps takes only 'world' here."
        )
    flags |= {"run.teacher": teacher, "world.own_time": keeps_own_time(fps) or None}
    spec = call.spec(env, flags | {"run.steps": steps, "run.tensorboard": tensorboard or None})
    reports = cluster.join_cluster(call, coordinator, processes, process_id)
    from rtthink.catalog import trainers
    from rtthink.report.training import training_report

    trained = trainers.train_planner(spec, call.runs, call.display, typed_command())
    if reports:
        call.folder = call.reports(spec.folder) if trained[1:] else trained[0].checkpoint.parent
        call.publish(spec, training_report(trained))
