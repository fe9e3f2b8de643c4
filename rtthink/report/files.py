"""A report, and the files that it leaves."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.console import RenderableType

from rtthink.specs.loading import flatten


@dataclass
class Report:
    """Everything that a command has to show."""

    rows: list[dict[str, Any]]  # the `results` of the JSON
    views: list[RenderableType]
    plots: dict[str, Figure]
    sheets: dict[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)  # further CSVs


def new_report_folder(parent: Path) -> Path:
    """A folder named for this moment. Earlier reports are never overwritten."""
    stamp = datetime.now().strftime("%Y%m%d-%H%M%S")
    for attempt in count():
        folder = parent / (f"{stamp}-{attempt}" if attempt else stamp)
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
    return folder


def to_json(value: Any) -> str:
    """Strict JSON: a figure that is not finite becomes null."""
    return json.dumps(_plain(value), allow_nan=False)


def save_report(
    folder: Path, envelope: Mapping[str, Any], report: Report, formats: Sequence[str] = ("png",)
) -> None:
    """Write the JSON, the CSVs and the plots."""
    (folder / "report.json").write_text(to_json(envelope) + "\n", encoding="utf-8")
    for name, rows in {"results": report.rows, **report.sheets}.items():
        if rows:
            write_csv(folder / f"{name}.csv", rows)
    for name, figure in report.plots.items():
        for suffix in formats:
            figure.savefig(folder / f"{name}.{suffix}", dpi=120)


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """The rows' scalars; lists stay in the JSON."""
    flat = [
        {key: _as_text(value) for key, value in flatten(row).items() if not isinstance(value, list)}
        for row in _plain(list(rows))
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in flat for key in row)))
        writer.writerow({name: _as_text(name) for name in writer.fieldnames})
        writer.writerows(flat)


def write_record(path: Path | None, env: str, episodes: Iterable[Mapping[str, Any]]) -> None:
    """An episode a line, if a record is wanted."""
    if path is not None:
        with path.open("w", encoding="utf-8") as file:
            file.writelines(to_json({"env": env, **episode}) + "\n" for episode in episodes)


def nested_sheets(
    rows: Sequence[Mapping[str, Any]], parts: Iterable[str]
) -> dict[str, Sequence[Mapping[str, Any]]]:
    """A sheet for each of those keys, from the lists of lines that the agents' rows hold there."""
    return {
        part.replace("_", "-"): [
            {"agent": row["agent"], **line} for row in rows for line in row.get(part, [])
        ]
        for part in parts
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value
