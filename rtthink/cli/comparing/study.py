"""`rtthink study`."""

from typing import Annotated, Any

from rtthink.catalog.rows import load
from rtthink.catalog.studies import study_for
from rtthink.cli import common
from rtthink.cli.common import Invocation, option

Planners = Annotated[
    list[str] | None, option("A planner's folder, or 'shipped'; repeatable.", "PATH", "--planner")
]


def study(
    name: str,
    call: Invocation,
    env: common.Env,
    agents: common.Agents = None,
    episodes: common.Episodes = None,
    max_frames: common.MaxFrames = None,
    record: common.Record = None,
    planner: common.PlannerChoice = None,
    planners: Planners = None,
    gate: common.GateChoice = None,
    seeds: Annotated[int | None, option("Train the networks anew, from this many.", "N")] = None,
    minutes: common.Minutes = None,
    steps: common.Steps = None,
    lag: common.Lag = None,
) -> None:
    """Run the study of that name. Each shows only the flags that its row names."""
    flags: dict[str, Any] = {"eval.episodes": episodes, "eval.max_frames": max_frames}
    flags |= {"run.minutes": minutes, "run.steps": steps, "world.lag": lag}
    if name == "frontier":  # whose agents join its methods, and need not have a budget
        flags["frontier.methods"] = [*call.spec(env).frontier.methods, *(agents or [])]
        agents = None
    flags["frontier.seeds" if name == "frontier" else "claims.seeds"] = seeds
    spec = call.spec(env, flags, agents)
    roster = call.roster(spec, planner, gate)
    from rtthink.catalog.agents import parse_name
    from rtthink.catalog.trainers import train_planner
    from rtthink.planner.study import StudyRequest
    from rtthink.report.files import write_record

    row = study_for(name, roster.game, spec.env)
    reports = call.reports(spec.folder, name, record=record)
    names = list(map(parse_name, agents or []))
    request = StudyRequest(
        roster,
        names,
        lambda usual: roster.agents(agents or usual),
        planners or [],
        reports,
        lambda planner_spec, runs: train_planner(
            planner_spec, runs, call.display, common.typed_command()
        ),
    )
    found = load(row.maker)(request)
    write_record(record, spec.env, found.records())
    report = load(row.report)(spec.env, found.rows)
    call.publish(roster.effective_spec, report, study=name)
