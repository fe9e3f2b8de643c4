"""What `--fit` adds to the report of `human-heuristics`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rtthink.four_in_a_row.people_report import curves_by_move_number
from rtthink.report.figures import draw_series, legend_of, panels
from rtthink.report.files import Report
from rtthink.report.tables import Column, Row, difference, table


def add_fit(report: Report, rows: list[dict[str, Any]], moves: list[dict[str, Any]]) -> None:
    """The models' rows follow the agents'."""
    fitted = rows[0]
    columns: dict[str, Column] = {
        "model": "{agent}",
        "loss": "{log_loss:.3f}",
        "vs fitted [95%]": lambda row: difference(row, 4),
        "better for": lambda row: "" if row is fitted else f"{row['better_for']:.0%}",
        "same move": "{move_agreement:.1%}",
    }
    people = len(fitted["by_participant"])
    title = f"Held-out nats a move: {fitted['moves']:,} moves by {people} people"
    report.views.append(table(title, rows, columns))
    if styles := fitted.get("deep_against_precise"):
        report.views.append(
            f"A deep search loses {difference(styles, 4)} nats beside a precise one, and fits "
            f"{styles['better_for']:.0%} of the people better.\n"
        )
    columns = {
        "trait": "{trait}",
        "median": "{median:.3f}",
        "middle 80% of people": "{low:.3f} to {high:.3f}",
        "pinned down": "{reliability:.0%}",
    }
    report.views.append(table("People's traits", fitted["traits"], columns))
    if fitted["response_time"]:
        columns = {"with": "{measure}", "mean": "{mean:+.3f}", "95%": "[{low:+.3f}, {high:+.3f}]"}
        title = "Rank correlation of response time, within each person"
        columns["positive for"] = "{positive:.0%}"
        report.views.append(table(title, fitted["response_time"], columns))
    report.rows += rows
    report.plots |= {"fit": _losses(rows), "traits": _traits(fitted)}
    report.sheets |= {"participants": fitted["by_participant"], "moves": moves}
    report.sheets["fit-by-move-number"] = [
        {"model": row["agent"], **line} for row in rows for line in row["by_move_number"]
    ]


def _losses(rows: list[dict[str, Any]]) -> Figure:
    figure, [by_person, *others] = panels(3)
    order = np.argsort([line["log_loss"] for line in rows[0]["by_participant"]])
    for index, row in enumerate(rows):
        losses = np.array([line["log_loss"] for line in row["by_participant"]])[order]
        by_person.plot(losses, ".", color=f"C{index}", label=row["agent"], zorder=9 - index)
    by_person.set(xlabel="people, best predicted first", ylabel="held-out nats a move")
    curves = curves_by_move_number(rows)
    for axis, key in zip(others, ("log_loss", "move_agreement"), strict=True):
        draw_series(axis, curves, "move_number", key, {rows[0]["agent"]: {"zorder": 3}})
    legend_of(figure, by_person)
    return figure


def _traits(fitted: Row) -> Figure:
    figure, axes = panels(len(fitted["traits"]), columns=5, width=3.2)
    for axis, trait in zip(axes, fitted["traits"], strict=True):
        name = trait["trait"]
        keys = name, f"{name}_low", f"{name}_high"
        people = sorted([line[key] for key in keys] for line in fitted["by_participant"])
        value, low, high = np.array(people).T
        axis.vlines(range(len(value)), low, high, color="0.8")
        axis.plot(value, ".")
        axis.set(title=name.replace("_", " "), xlabel="people, in order (95% intervals)")
    return figure
