"""The common look of plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

mpl.rcParams.update(
    {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.25,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "text.parse_math": False,  # a name may hold a dollar sign
    }
)


def panels(count: int, columns: int = 3, width: float = 4.8) -> tuple[Figure, list[Any]]:
    """A figure with that many axes."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, 3.9 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def plain_log(axis: Any) -> None:
    """Label a logarithmic axis with ordinary numbers."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def draw_series(
    axis: Any,
    series: Mapping[str, Sequence[Mapping[str, Any]]],
    x: str,
    y: str,
    styles: Mapping[str, Any] | None = None,
) -> None:
    """A line for each name, through its rows' `x` and `y`. A name's place sets its colour."""
    for index, (name, rows) in enumerate(series.items()):
        if points := [(row[x], row[y]) for row in rows if row.get(y) is not None]:
            style = {"color": f"C{index}", "marker": ".", "linewidth": 1.2}
            style |= (styles or {}).get(name, {})
            axis.plot(*zip(*points, strict=True), label=name, **style)
    axis.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))


def legend_of(figure: Figure, axis: Any) -> None:
    """One legend beside the figure, for the lines of that axis."""
    figure.legend(*axis.get_legend_handles_labels(), loc="outside right center")
