"""`rtthink train-planner`."""

from typing import Annotated

from rtthink.cli import cluster
from rtthink.cli.common import Env, Invocation, Minutes, option, typed_command


def train_planner(
    call: Invocation,
    env: Env,
    model: Annotated[
        str | None,
        option("A blueprint: ppo or q-learning. Or for two players: qr-qac-9, all, ...", "M"),
    ] = None,
    minutes: Minutes = None,
    delay: Annotated[int | None, option("Train with this many frames to an edge.", "K")] = None,
    coordinator: cluster.Coordinator = None,
    processes: cluster.Processes = None,
    process_id: cluster.ProcessId = None,
) -> None:
    """Train an AlphaZero planner or a blueprint, or resume its training."""
    spec = call.spec(env, {"planner.model": model, "planner.delay": delay, "run.minutes": minutes})
    reports = cluster.join_cluster(call, coordinator, processes, process_id)
    from rtthink.report.training import training_report
    from rtthink.train import planner

    trained = planner.train_planner(spec, call.runs, call.display, typed_command())
    if not reports:
        return
    folder = (
        trained[0].checkpoint.parent
        if len(trained) == 1
        else call.reports(spec.folder, "train-planner")
    )
    call.publish("train-planner", spec, training_report(trained), folder)
