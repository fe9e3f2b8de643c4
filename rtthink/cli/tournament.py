"""`rtthink tournament`."""

from typing import Annotated

from rtthink.cli import common
from rtthink.cli.common import Agents, GameArgument, Invocation, PlannerChoice, option


def tournament(
    call: Invocation,
    game: GameArgument,
    agents: Agents = None,
    games: Annotated[int | None, option("Games for each pair of agents.", "N")] = None,
    clocks: common.Clocks = None,
    strict: common.Strict = False,
    planner: PlannerChoice = None,
    gate: common.GateChoice = None,
) -> None:
    """Play a round-robin and rate the agents. An interrupted one resumes."""
    spec = call.spec(
        game, {"tournament.games": games, **common.clock_flags(clocks, strict)}, agents
    )
    from rtthink.evaluate.tournament import run_tournament
    from rtthink.report.files import new_report_folder
    from rtthink.report.tournament import tournament_report

    roster = call.roster(spec, planner, gate)
    roster.require_players(2)
    players = roster.agents(agents or spec.tournament.agents)
    reports = call.reports(spec.folder, "tournament")
    rows = run_tournament(spec, players, reports, call.display)
    call.publish("tournament", spec, tournament_report(spec.env, rows), new_report_folder(reports))
