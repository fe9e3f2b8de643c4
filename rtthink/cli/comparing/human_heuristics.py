"""`rtthink human-heuristics`."""

from pathlib import Path
from typing import Annotated

from rtthink.cli.common import Agents, Invocation, PlannerChoice, option

_SHIPPED_SOURCE = "summary curves of the games in van Opheusden et al., Nature 618 (2023)"


def human_heuristics(
    call: Invocation,
    data: Annotated[Path | None, option("People's moves, as a move table.", "FILE")] = None,
    agents: Agents = None,
    games: Annotated[int | None, option("Without --data, games for each agent.", "N")] = None,
    planner: PlannerChoice = None,
) -> None:
    """Compare agents' four-in-a-row moves with people's."""
    spec = call.spec("four-in-a-row", {"human.games": games}, agents)
    from rtthink.games.four_in_a_row.move_table import read_move_table

    table = None if data is None else read_move_table(data, call.display)
    from rtthink.four_in_a_row.people import compare_in_positions, compare_own_games
    from rtthink.four_in_a_row.people_report import human_report

    roster = call.roster(spec, planner)
    players = [a for a in roster.agents(agents or spec.human.agents) if a.name != "random"]
    call.reports(spec.folder)
    if table is None:
        rows = compare_own_games(spec, [roster.agent("random"), *players], call.display)
    else:
        rows = compare_in_positions(spec, players, table, call.display)
    report = human_report(str(data or _SHIPPED_SOURCE), rows)
    call.publish(spec, report)
