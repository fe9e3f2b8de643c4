"""The common look of plots."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

_END = 22  # characters kept at each end of a long name
_UNNAMED = re.compile(r"|_nolegend_|_(child|container)[0-9]+")
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a name may hold a dollar sign
    # Text stays text, which a paper's editor can change and its publisher accepts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


def blank_figure(width: float, height: float) -> Figure:
    """Every plot begins here, so that it has the settings above. Sizes are in inches."""
    mpl.rcParams.update(_STYLE)  # only commands draw, so a user's own plots keep their style
    return Figure(figsize=(width, height), layout="constrained")


def panels(count: int, columns: int = 3, width: float = 4.8) -> tuple[Figure, list[Any]]:
    """A figure with that many axes."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = blank_figure(width * columns, 3.9 * rows)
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


def shortened(name: str) -> str:
    """An engine's whole command would leave no room for the plot."""
    return name if len(name) <= 2 * _END + 1 else f"{name[:_END]}…{name[-_END:]}"


def error_bars(rows: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """How far each row's 95% interval reaches below and above its mean, [2, rows]."""
    reach = [
        (0, 0) if row["low"] is None else (row["mean"] - row["low"], row["high"] - row["mean"])
        for row in rows
    ]
    return np.maximum(np.reshape(reach, (-1, 2)).T, 0)


def legend_of(figure: Figure, axis: Any) -> None:
    """One legend beside the figure, for the lines of that axis."""
    if named := _named_artists(axis):
        figure.legend(list(named.values()), list(map(shortened, named)), loc="outside right center")


def legend_beside(axis: Any) -> None:
    """A legend for that axis alone. It stands outside, where it covers nothing."""
    if named := _named_artists(axis):
        axis.legend(
            list(named.values()),
            list(map(shortened, named)),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )


def _named_artists(axis: Any) -> dict[str, Any]:
    """matplotlib's own list leaves out any name that begins with an underscore."""
    artists = [*axis.lines, *axis.patches, *axis.collections, *axis.containers]
    labelled = {artist.get_label() or "": artist for artist in artists}
    return {label: artist for label, artist in labelled.items() if not _UNNAMED.fullmatch(label)}
