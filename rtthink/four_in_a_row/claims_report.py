"""The report of `study claims`."""

from typing import Any

from matplotlib.figure import Figure

from rtthink.report.files import Report
from rtthink.report.tables import Column, table


def claims_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Each match's score for the side that the claim favours."""
    columns: dict[str, Column] = {
        "claim": "{claim}",
        "agent": "{agent}",
        "against": "{opponent}",
        "score [95%]": "{mean:.3f} [{low:.3f}, {high:.3f}]",
        "verdict": "{verdict}",
    }
    figure = Figure(figsize=(9, 1.5 + 0.22 * len(rows)), layout="constrained")
    axis = figure.add_subplot()
    claims = list(dict.fromkeys(row["claim"] for row in rows))
    for index, claim in enumerate(claims):
        own = [(place, row) for place, row in enumerate(rows) if row["claim"] == claim]
        means, errors = ([row[key] or 0 for _, row in own] for key in ("mean", "se"))
        places = [place for place, _ in own]
        axis.errorbar(
            means,
            places,
            xerr=[1.96 * se for se in errors],
            fmt="o",
            color=f"C{index}",
            label=claim,
        )
    axis.set_yticks(range(len(rows)), [f"{r['agent']} v {r['opponent']}" for r in rows], fontsize=8)
    axis.axvline(0.5, color="0.4")
    axis.invert_yaxis()
    axis.set(xlabel="score (95% interval)")
    figure.legend(loc="outside right center")
    view = table(f"{rows[0]['episodes']} games in each match", rows, columns, text=3)
    return Report(rows, [view], {"claims": figure})
