"""`rtthink solve`."""

from pathlib import Path
from typing import Annotated

import typer

from rtthink.cli.common import Invocation, option


def solve(
    call: Invocation,
    file: Annotated[Path, typer.Argument(help="A move table.", metavar="FILE")],
    node_limit: Annotated[int | None, option("Search nodes for each position.", "N")] = None,
) -> None:
    """Solve four-in-a-row positions exactly, move by move."""
    spec = call.spec("four-in-a-row", {"solve.node_limit": node_limit})
    from rtthink.games.four_in_a_row.move_table import read_move_table

    table = read_move_table(file, call.display)
    from rtthink.four_in_a_row.positions import solve_table
    from rtthink.four_in_a_row.solutions_report import solutions_report

    reports = call.reports(spec.folder)
    solved = solve_table(table, spec.solve.node_limit, reports, call.display)
    if unproved := sum("?" in cells for cells in solved):
        call.display.notice(
            f"{unproved} rows have unproved cells. A higher --node-limit settles more."
        )
    call.publish(spec, solutions_report(table, solved))
