"""Tables for the terminal."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

Row = Mapping[str, Any]
Column = str | Callable[[Row], str]
"""A format string over a row's keys, or a function of the row."""


def table(title: str, rows: Iterable[Row], columns: Mapping[str, Column], text: int = 1) -> Table:
    """The first `text` columns are set left. A cell whose figure is missing shows a dash."""
    drawn = Table(
        title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, min_width=len(title)
    )
    drawn.pad_edge = False
    drawn.collapse_padding = True
    for index, header in enumerate(columns):
        drawn.add_column(Text(header), justify="left" if index < text else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(_cell(row, column)) for column in columns.values()))
    return drawn


def mean_and_error(row: Row) -> str:
    """`mean ± se`, with enough digits to show the error."""
    digits = 3 if abs(row["mean"]) <= 1 else _digits(row["se"])
    error = "" if row["se"] is None else f" ± {row['se']:.{digits}f}"
    return f"{row['mean']:.{digits}f}{error}"


def difference(row: Row, digits: int | None = None) -> str:
    """A paired difference and its interval."""
    if row.get("agent") == row["reference"]:
        return ""
    digits = digits or _digits(row.get("se"))
    known = (row[key] for key in ("difference", "difference_low", "difference_high"))
    mean, *interval = (f"{value:+.{digits}f}" for value in known if value is not None)
    return f"{mean} [{', '.join(interval)}]" if interval else mean


def shared_seeds(env: str, rows: Sequence[Row]) -> str:
    """The title of a comparison."""
    return f"{env}: {rows[0]['episodes']} episodes on shared seeds"


def flag(key: str) -> Column:
    """A column that says yes or no."""
    return lambda row: "yes" if row[key] else "no"


def _cell(row: Row, column: Column) -> str:
    try:
        return column.format_map(row) if isinstance(column, str) else column(row)
    except (KeyError, TypeError):
        return "-"


def _digits(error: float | None) -> int:
    return 2 if error and error < 0.5 else 1


def difference_columns(rows: Sequence[Row]) -> dict[str, Column]:
    """Each row's paired difference, and what it is from."""
    if all(row.get("agent") == row["reference"] for row in rows):
        return {}
    if len({row["reference"] for row in rows}) > 1:
        return {"against": "{reference}", "difference [95%]": difference}
    return {f"vs {rows[0]['reference']} [95%]": difference}


def forfeit_columns(rows: Iterable[Row]) -> dict[str, Column]:
    """A column for the games that were won and lost by forfeit, if there were any."""
    if not any(row.get("forfeits") for row in rows):
        return {}
    return {
        "forfeits": lambda row: (
            f"{row['forfeits'] - row['own_forfeits']} won, {row['own_forfeits']} lost"
        )
    }


def name_with_forfeits(row: Row) -> str:
    """The row's agent, as a plot of its score names it."""
    return f"{row['agent']} (forfeits: {row['forfeits']})" if row.get("forfeits") else row["agent"]
