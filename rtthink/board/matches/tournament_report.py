"""The report of `tournament`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from rtthink.arena.names import AgentName
from rtthink.report.figures import blank_figure, shortened
from rtthink.report.files import Report
from rtthink.report.tables import Column, forfeit_columns, name_with_forfeits, table

_WIDEST_CROSS_TABLE = 12  # agents; a larger one is in the CSV and the plot only
_COLUMNS = (
    "Elo is fitted to all the games, with a mean of 1500: 200 more expects to score 0.76. "
    "Sequential is Elo updated game by game. Score counts a win as 1, and a draw as a half."
)


def tournament_report(
    env: str, rows: list[dict[str, Any]], meanings: Mapping[str, str] = {}
) -> Report:
    """The ranking and the cross-table. `meanings` are of the agents' names."""
    names = [row["agent"] for row in rows]
    ranked = [row | {"rank": rank} for rank, row in enumerate(rows, start=1)]
    columns: dict[str, Column] = {
        "#": "{rank}",
        "agent": "{agent}",
        "Elo": "{elo:.0f}",
        "95% interval": "{elo_low:.0f} to {elo_high:.0f}",
        "sequential": "{elo_sequential:.0f}",
        "score": "{score:.3f}",
        "games": "{games}",
        "draws": "{draws}",
        **forfeit_columns(rows),
    }
    views: list[RenderableType] = [table(f"{env}: {len(rows)} agents", ranked, columns, text=2)]
    named = "; ".join(f"{name}: {meaning}" for name, meaning in meanings.items())
    views += [Text(line, style="dim") for line in (named and f"{named}.", _COLUMNS) if line]
    if len(rows) <= _WIDEST_CROSS_TABLE:
        against = {
            str(rank): _percentage("against", name) for rank, name in enumerate(names, start=1)
        }
        cross = {"#": "{rank}", "agent": "{agent}", **against}
        views.append(
            table("Each row's score against each column, in percent", ranked, cross, text=2)
        )
    elif grid := _by_budget(rows):
        views.append(grid)
    if clocks := list(rows[0].get("score_by_clock", {})):
        by_clock = {clock: _percentage("score_by_clock", clock) for clock in clocks}
        views.append(
            table("Score on each clock, in percent", rows, {"agent": "{agent}", **by_clock})
        )
    sheet = [
        {"agent": row["agent"]} | {name: row["against"].get(name) for name in names} for row in rows
    ]
    return Report(rows, views, {"ratings": _plot(env, rows)}, {"cross-table": sheet})


def _by_budget(rows: list[dict[str, Any]]) -> Table | None:
    """Elo with a row for each model, if they all play at the same few budgets."""
    models: dict[str, dict[str, float]] = {}
    for row in rows:
        if (name := AgentName.shown_as(row["agent"])).simulations is not None:
            models.setdefault(name.kind, {})[str(name.simulations)] = row["elo"]
    budgets = {tuple(sorted(ratings, key=int)) for ratings in models.values()}
    if len(budgets) != 1 or len(shared := budgets.pop()) < 2:
        return None
    lines: list[dict[str, Any]] = [
        {
            "model": model,
            "elo": [ratings[budget] for budget in shared],
            "mean": np.mean([*ratings.values()]),
        }
        for model, ratings in models.items()
    ]
    columns = {budget: f"{{elo[{index}]:.0f}}" for index, budget in enumerate(shared)}
    lines.sort(key=lambda line: -line["mean"])
    return table("Elo by budget", lines, {"model": "{model}", **columns, "mean": "{mean:.0f}"})


def _percentage(part: str, key: str) -> Column:
    return lambda row: f"{100 * row[part][key]:.0f}"


def _plot(env: str, rows: list[dict[str, Any]]) -> Figure:
    names = [row["agent"] for row in rows]
    places = np.arange(len(rows))
    height = min(2.5 + 0.17 * len(rows), 40)
    figure = blank_figure(6 + height, height)
    ratings, cross = figure.subplots(1, 2, sharey=True, width_ratios=[5, height])
    elo, low, high, sequential = (
        np.array([row[key] for row in rows])
        for key in ("elo", "elo_low", "elo_high", "elo_sequential")
    )
    ratings.errorbar(elo, places, xerr=[elo - low, high - elo], fmt="o", label="Bradley-Terry, 95%")
    ratings.plot(sequential, places, "x", color="C1", label="sequential Elo")
    ratings.set_yticks(places, [shortened(name_with_forfeits(row)) for row in rows], fontsize=8)
    ratings.set(xlabel="Elo", title=env)
    figure.legend(loc="outside lower left", ncols=2)
    scores = [[row["against"].get(name, np.nan) for name in names] for row in rows]
    image = cross.imshow(scores, cmap="RdBu", vmin=0, vmax=1, aspect="auto")
    cross.set_xticks(places, map(shortened, names), rotation=90, fontsize=8)
    cross.set(title="the row's score against the column")
    cross.grid(False)
    figure.colorbar(image)
    return figure
