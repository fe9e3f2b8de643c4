"""What ships for comparison: solved positions of our own, and summary curves of people's play."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtthink.games.four_in_a_row.move_table import MoveTable, read_move_table

POSITIONS = Path(__file__).with_name("positions.tsv")
SUMMARY = Path(__file__).with_name("human-summary.json")


class HumanCurves(NamedTuple):
    """The four heuristics, by the number of stones on the board."""

    means: np.ndarray  # [36, 4] NaN where there are no moves
    counts: np.ndarray  # [36, 4]
    spread: np.ndarray  # [4] the standard deviation over all moves


def shipped_positions() -> tuple[MoveTable, list[str]]:
    """The positions, and the solver's letters for each, which their `id` column holds."""
    letters = [line.split("\t")[-1] for line in POSITIONS.read_text().splitlines()]
    return read_move_table(POSITIONS), letters


def shipped_summary(count_pairs: bool) -> HumanCurves:
    """People's curves, with threats counted either way."""
    stored = json.loads(SUMMARY.read_text())["with_pairs" if count_pairs else "threes_only"]
    return HumanCurves(*(np.array(stored[field], float) for field in HumanCurves._fields))
