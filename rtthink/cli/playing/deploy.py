"""`rtthink deploy`."""

import os
from typing import Annotated, Any

from rtthink.arena.names import GATES
from rtthink.cli import common
from rtthink.cli.common import Invocation, option, refuse
from rtthink.errors import InputError
from rtthink.runtime import gpus


def deploy(
    call: Invocation,
    env: common.Env = "snake",
    agent: Annotated[str | None, option("Such as continuous; by default the gate.", "NAME")] = None,
    env_gpu: Annotated[int | None, option("The GPU for the world and the reflex.", "I")] = None,
    planner_gpu: Annotated[int | None, option("The GPU for the search.", "J")] = None,
    fps: Annotated[
        str | None, option("Frames a second; or 'world', if it keeps its own time.", "F")
    ] = None,
    lag: common.Lag = None,
    window: Annotated[bool, option("Show the environment's own window.", name="--window")] = False,
    seconds: Annotated[float | None, option("Stop after this long.", "N")] = None,
    episodes: common.Episodes = None,
    max_frames: common.MaxFrames = None,
    record: common.Record = None,
    planner: common.PlannerChoice = None,
    gate: common.GateChoice = None,
) -> None:
    """Play against the wall clock. It is one episode unless told otherwise."""
    own_time = common.keeps_own_time(fps)
    limits = {"seconds": seconds, "episodes": episodes, "max_frames": max_frames}
    flags: dict[str, Any] = {f"deploy.{key}": value for key, value in limits.items()}
    flags |= {"deploy.fps": None if own_time else fps, "deploy.window": window or None}
    flags |= {"world.own_time": own_time or None, "world.lag": lag}
    spec = call.spec(env, flags, [agent] if agent else None)

    from rtthink.arena.policy_agent import PolicyAgent
    from rtthink.planner.replay.lookahead import ReplayLookahead
    from rtthink.realtime.committed.agent import PacedAgent
    from rtthink.realtime.continuous.agent import ContinuousAgent
    from rtthink.realtime.deploy import devices
    from rtthink.realtime.deploy.deployment import records, summarise
    from rtthink.realtime.deploy.live_report import LiveBoard
    from rtthink.realtime.deploy.report import deploy_report
    from rtthink.realtime.deploy.world import run_world
    from rtthink.report.files import write_record
    from rtthink.worlds.environment import LiveGame

    placement = devices.place(env_gpu, planner_gpu, gpus.visible_gpus(), call.display)
    if placement.world is not None:
        os.environ[gpus.VISIBLE] = placement.world  # JAX has not yet looked
    roster = call.roster(spec, planner, gate)
    roster.require_players(1)
    usual = f"fixed@{spec.pacing.simulations_per_frame}"
    if not isinstance(roster.game, LiveGame):
        refuse(f"in {spec.env}, which is no Gymnasium environment", window=window)
        if own_time:
            raise InputError(f"{spec.env} has no time of its own. Give --fps a number.")
    elif agent is None and isinstance(roster.planner.model, ReplayLookahead):
        usual = "continuous"
    player = roster.agent(agent or next(filter(roster.has_gate, GATES), usual))
    if not isinstance(player, PacedAgent | ContinuousAgent | PolicyAgent):
        raise InputError(
            f"'{agent}' has no planner to deploy. Try continuous, fixed@32, gate or "
            "policy:module:function."
        )
    call.reports(spec.folder, record=record)
    with LiveBoard(player.game, player.name) as board:
        deployment = run_world(
            player, spec, placement.planner, board.show, call.display, board.is_shown
        )
    write_record(record, spec.env, records(player, deployment))
    if deployment.failure is not None:
        if record is not None:
            call.display.notice(f"The episodes so far are in {record}.")
        raise deployment.failure
    row = summarise(player.name, None if spec.world.own_time else spec.deploy.fps, deployment)
    played_under = spec if isinstance(player, PolicyAgent) else player.planner.spec
    call.publish(played_under, deploy_report(spec.env, row, deployment))
    if deployment.interrupted:
        raise KeyboardInterrupt
