"""`rtthink train-planner`."""

from typing import Annotated

from rtthink.cli.common import Env, Invocation, Minutes, option, typed_command


def train_planner(
    call: Invocation,
    env: Env,
    model: Annotated[
        str | None, option("For two players: a variant such as qr-qac-9, or all.", "M")
    ] = None,
    minutes: Minutes = None,
    delay: Annotated[int | None, option("Train with this many frames to an edge.", "K")] = None,
) -> None:
    """Train a planner by AlphaZero, or resume its training."""
    spec = call.spec(env, {"planner.model": model, "planner.delay": delay, "run.minutes": minutes})
    from rtthink.report.training import training_report
    from rtthink.train import planner

    trained = planner.train_planner(spec, call.runs, call.display, typed_command())
    folder = (
        trained[0].checkpoint.parent
        if len(trained) == 1
        else call.reports(spec.env, "train-planner")
    )
    call.publish("train-planner", spec, training_report(trained), folder)
