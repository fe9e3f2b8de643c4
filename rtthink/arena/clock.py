"""Clocks: the board waits, and each simulation takes a tick from the mover's clock."""

from typing import NamedTuple

import numpy as np

from rtthink.runtime.lanes import Rows


class Clocks(NamedTuple):
    """Ticks in each game, [B], from the side of the player to move."""

    own: Rows
    other: Rows
    start: Rows


def granted(wanted: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The simulations that are run and paid for: none, if the clock cannot afford them all."""
    return np.where(wanted <= left, wanted, 0)
