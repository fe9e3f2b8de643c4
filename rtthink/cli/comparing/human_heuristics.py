"""`rtthink human-heuristics`."""

from pathlib import Path
from typing import Annotated

from rtthink.catalog.agents import parse_name
from rtthink.cli.common import Agents, Invocation, PlannerChoice, option
from rtthink.errors import InputError

_OWN_ROWS = ("human", "random")
_SHIPPED_SOURCE = "summary curves of the games in van Opheusden et al., Nature 618 (2023)"


def human_heuristics(
    call: Invocation,
    data: Annotated[Path | None, option("People's moves, as a move table.", "FILE")] = None,
    fit: Annotated[bool, option("Fit a model to each person in --data.", name="--fit")] = False,
    agents: Agents = None,
    games: Annotated[int | None, option("Without --data, games for each agent.", "N")] = None,
    planner: PlannerChoice = None,
) -> None:
    """Compare agents' four-in-a-row moves with people's."""
    if fit and data is None:
        raise InputError("--fit needs people's moves. Give a move table with --data.")
    spec = call.spec("four-in-a-row", {"human.games": games}, agents)
    for name in map(parse_name, agents or spec.human.agents):
        if str(name) in _OWN_ROWS and (name.code or name.command):
            raise InputError(f"The report has a row '{name}' of its own. Choose another label.")
    from rtthink.games.four_in_a_row.move_table import read_move_table

    table = None if data is None else read_move_table(data, call.display)
    from rtthink.arena.names import AgentName
    from rtthink.board.makers import make_model
    from rtthink.four_in_a_row.fitting.analysis import model_rows, move_lines
    from rtthink.four_in_a_row.fitting.report import add_fit
    from rtthink.four_in_a_row.fitting.validation import fit_table
    from rtthink.four_in_a_row.people import compare_in_positions, compare_own_games
    from rtthink.four_in_a_row.people_report import human_report

    roster = call.roster(spec, planner).off_the_clock()
    named = roster.agents(agents or spec.human.agents) if agents or not fit else []
    players = [agent for agent in named if agent.name != "random"]
    call.reports(spec.folder)
    if table is None:
        rows = compare_own_games(spec, [roster.agent("random"), *players], call.display)
    else:
        rows = compare_in_positions(spec, players, table, call.display)
    report = human_report(str(data or _SHIPPED_SOURCE), rows)
    if fit and table is not None:
        model = make_model(AgentName(spec.fit.model, max(spec.fit.budgets)), roster).planner
        found = fit_table(model, table, call.display)
        add_fit(report, model_rows(found, table, spec.fit), move_lines(found, table))
    call.publish(spec, report)
