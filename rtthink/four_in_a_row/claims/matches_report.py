"""The report of `study claims`."""

from typing import Any

from rtthink.report.figures import blank_figure, error_bars, legend_of
from rtthink.report.files import Report
from rtthink.report.tables import Column, table
from rtthink.specs.models import QUANTILE_COUNTS


def claims_report(env: str, rows: list[dict[str, Any]]) -> Report:
    """Each match's score for the side that the claim favours."""
    columns: dict[str, Column] = {
        "claim": "{claim}",
        "agent": "{agent}",
        "against": "{opponent}",
        "score [95%]": "{mean:.3f} [{low:.3f}, {high:.3f}]",
        "verdict": "{verdict}",
    }
    figure = blank_figure(9, 1.5 + 0.22 * len(rows))
    axis = figure.add_subplot()
    claims = list(dict.fromkeys(row["claim"] for row in rows))
    for index, claim in enumerate(claims):
        placed = [(place, row) for place, row in enumerate(rows) if row["claim"] == claim]
        matches = [row for _, row in placed]
        places = [place for place, _ in placed]
        axis.errorbar(
            [row["mean"] for row in matches],
            places,
            xerr=error_bars(matches),
            linestyle="",
            color=f"C{index}",
            marker="oD"[index // 10],
            label=claim,
        )
    axis.set_yticks(range(len(rows)), [f"{r['agent']} v {r['opponent']}" for r in rows], fontsize=8)
    axis.axvline(0.5, color="0.4")
    axis.invert_yaxis()
    axis.set(xlabel="score (95% interval)")
    legend_of(figure, axis)
    title = f"{rows[0]['episodes']} games in each match; training seeds: {len(rows[0]['by_seed'])}"
    elo: dict[str, Column] = {"model": lambda row: row["agent"].replace("more", "Q")}
    elo |= {str(count): f"{{elo[{index}]:.0f}}" for index, count in enumerate(QUANTILE_COUNTS)}
    ladders = table("Elo by the number of quantiles", [row for row in rows if "elo" in row], elo)
    return Report(rows, [table(title, rows, columns, text=3), ladders], {"claims": figure})
