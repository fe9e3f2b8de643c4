"""`rtthink deploy`."""

import os
from typing import Annotated

from rtthink.arena.names import GATES
from rtthink.cli import common
from rtthink.cli.common import Invocation, option
from rtthink.errors import InputError
from rtthink.runtime import gpus


def deploy(
    call: Invocation,
    env: common.Env = "snake",
    agent: Annotated[str | None, option("Such as continuous; by default the gate.", "NAME")] = None,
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
    """Play against the wall clock. It is one episode unless told otherwise."""
    flags = {"fps": fps, "seconds": seconds, "episodes": episodes, "max_frames": max_frames}
    spec = call.spec(
        env, {f"deploy.{key}": value for key, value in flags.items()}, [agent] if agent else None
    )

    from rtthink.realtime.committed.agent import PacedAgent
    from rtthink.realtime.continuous.agent import ContinuousAgent
    from rtthink.realtime.deploy import devices
    from rtthink.realtime.deploy.live_report import LiveBoard
    from rtthink.realtime.deploy.report import deploy_report
    from rtthink.realtime.deploy.session import records, summarise
    from rtthink.realtime.deploy.world import run_world
    from rtthink.report.files import write_record

    placement = devices.place(env_gpu, planner_gpu, gpus.visible_gpus(), call.display)
    if placement.world is not None:
        os.environ[gpus.VISIBLE] = placement.world  # JAX has not yet looked
    roster = call.roster(spec, planner, gate)
    roster.require_players(1)
    usual = f"fixed@{spec.pacing.simulations_per_frame}"
    player = roster.agent(agent or next(filter(roster.has_gate, GATES), usual))
    if not isinstance(player, PacedAgent | ContinuousAgent):
        raise InputError(f"'{agent}' has no planner to deploy. Try continuous, fixed@32 or gate.")
    call.reports(spec.folder, record=record)
    with LiveBoard(player.game, player.name) as board:
        session = run_world(
            player, spec, placement.planner, board.show, call.display, board.is_shown
        )
    write_record(record, spec.env, records(player.name, session))
    if session.failure is not None:
        if record is not None:
            call.display.notice(f"The episodes so far are in {record}.")
        raise session.failure
    report = deploy_report(spec.env, summarise(player.name, spec.deploy.fps, session), session)
    call.publish(player.planner.spec, report)
    if session.interrupted:
        raise KeyboardInterrupt
