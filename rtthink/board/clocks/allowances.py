"""How much of a clock one move may have."""

from collections.abc import Sequence

import numpy as np

from rtthink.arena.clock import Clocks
from rtthink.specs.sections import ClockSpec


def dearest_affordable(options: Sequence[int], clocks: Clocks) -> np.ndarray:
    """An index into the rising `options`; the cheapest if none is affordable."""
    index: np.ndarray = np.maximum(np.searchsorted(options, clocks.own, side="right") - 1, 0)
    return index


def place_among(options: Sequence[int], allowance: np.ndarray) -> np.ndarray:
    """Where an allowance falls among the rising `options`, as a fractional index."""
    return np.interp(allowance, options, np.arange(len(options)))


def even_allowance(spec: ClockSpec, clocks: Clocks, frame: np.ndarray) -> np.ndarray:
    """The time left over the moves that the mover expects still to make."""
    allowance: np.ndarray = clocks.own / np.maximum(spec.moves - frame // 2, spec.reserve_moves)
    return allowance


def bell_allowance(spec: ClockSpec, clocks: Clocks, frame: np.ndarray, most: int) -> np.ndarray:
    """This move's share of the time left, under the bell that was tuned for the nearest clock.

    The mover makes at most `most` moves in the game.
    """
    tuned_for, peaks, widths = np.array(spec.midpeak or [(0, spec.moves / 2, spec.moves / 4)]).T
    nearest = np.abs(clocks.start[:, None] - tuned_for).argmin(-1)
    moves = (frame // 2)[:, None] + np.arange(most + 1)
    height = -0.5 * ((moves - peaks[nearest, None]) / widths[nearest, None]) ** 2
    weight = np.exp(height - height.max(-1, keepdims=True))
    allowance: np.ndarray = clocks.own * weight[:, 0] / weight.sum(-1)
    return allowance
