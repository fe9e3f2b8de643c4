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
    from rtthink.board.matches.tournament import run_tournament
    from rtthink.board.matches.tournament_report import tournament_report
    from rtthink.catalog.agents import meanings

    roster = call.roster(spec, planner, gate)
    roster.require_players(2)
    players = roster.agents(agents or spec.tournament.agents)
    reports = call.reports(spec.folder)
    rows = run_tournament(spec, players, reports, call.display, call.folder / "games")
    call.publish(
        spec,
        tournament_report(spec.env, rows, meanings([agent.name for agent in players], roster.game)),
    )
