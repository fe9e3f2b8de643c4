"""`rtthink deploy`."""

from typing import Annotated

from rtthink.cli import common
from rtthink.cli.common import Invocation, option


def deploy(
    call: Invocation,
    env: common.Env = "snake",
    agent: Annotated[str | None, option("The agent; by default the gate.", "NAME")] = None,
    env_gpu: Annotated[int | None, option("The GPU for the world and the reflex.", "I")] = None,
    planner_gpu: Annotated[int | None, option("The GPU for the search.", "J")] = None,
    fps: common.Fps = None,
    seconds: Annotated[float | None, option("Stop after this long.", "N")] = None,
    episodes: common.Episodes = None,
    max_frames: common.MaxFrames = None,
    record: common.Record = None,
    planner: common.PlannerChoice = None,
    gate: common.GateChoice = None,
) -> None:
    """Play against the wall clock; one episode unless told otherwise."""
    flags = {"fps": fps, "seconds": seconds, "episodes": episodes, "max_frames": max_frames}
    spec = call.spec(
        env, {f"deploy.{key}": value for key, value in flags.items()}, [agent] if agent else None
    )
    import jax

    from rtthink.deploy import devices
    from rtthink.deploy.summary import records, summarise
    from rtthink.deploy.world import run_world
    from rtthink.report.files import new_report_folder, write_record
    from rtthink.report.realtime import LiveBoard, deploy_report
    from rtthink.store.folders import writable_file

    placement = devices.place(env_gpu, planner_gpu, devices.gpu_count(), call.display)
    with jax.default_device(devices.device(placement.world)):
        player = call.roster(spec, planner, gate).deployable(agent)
        reports = call.reports(spec.folder, "deploy")
        writable_file(record)
        with LiveBoard(player.game, player.name) as board:
            session = run_world(player, spec, placement.planner, board.show, call.display)
    write_record(record, spec.env, records(player.name, session))
    report = deploy_report(spec.env, summarise(player.name, spec.deploy.fps, session), session)
    call.publish("deploy", player.planner.spec, report, new_report_folder(reports))
    if session.interrupted:
        raise KeyboardInterrupt
