"""How much of a clock one move may have."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtthink.arena.clock import Clocks
from rtthink.specs.timing import ClockSpec


def draw_clocks(spec: ClockSpec, draw: np.random.Generator, shape: Any) -> np.ndarray:
    """Clocks to train on. They are log-uniform, since spending matters most on short ones."""
    shortest, longest = np.log1p(spec.training)
    clocks: np.ndarray = np.expm1(draw.uniform(shortest, longest, shape)).round().astype(int)
    return clocks


def dearest_affordable(options: Sequence[int], clocks: Clocks) -> np.ndarray:
    """An index into the rising `options`; the cheapest if none is affordable."""
    index: np.ndarray = (clocks.own[..., None] >= np.array(options[1:])).sum(-1)
    return index


def place_among(options: Sequence[int], allowance: np.ndarray) -> np.ndarray:
    """Where an allowance falls among the rising `options`, as a fractional index."""
    steps = (allowance[..., None] - np.array(options[:-1])) / np.diff(options)
    place: np.ndarray = steps.clip(0, 1).sum(-1)
    return place


def even_allowance(spec: ClockSpec, clocks: Clocks, frame: np.ndarray) -> np.ndarray:
    """The time left over the moves that the mover expects still to make."""
    allowance: np.ndarray = clocks.own / (spec.moves - frame // 2).clip(spec.reserve_moves)
    return allowance


def bell_allowance(spec: ClockSpec, clocks: Clocks, frame: np.ndarray, most: int) -> np.ndarray:
    """This move's share of the time left, under the bell that was tuned for the nearest clock.

    The mover makes at most `most` moves in the game.
    """
    tuned_for, peaks, widths = np.array(spec.midpeak or [(0, spec.moves / 2, spec.moves / 4)]).T
    nearest = np.abs(clocks.start[:, None] - tuned_for).argmin(-1)
    moves = (frame // 2)[:, None] + np.arange(most + 1)
    share = bell_share(moves, peaks[nearest, None], widths[nearest, None])
    allowance: np.ndarray = clocks.own * share
    return allowance


def bell_share(moves: np.ndarray, peak: Any, width: Any) -> np.ndarray:
    """The first move's part of the bell over `moves`, [..., moves to come]."""
    height = -0.5 * ((moves - peak) / width) ** 2
    weight = np.exp(height - height.max(-1, keepdims=True))
    share: np.ndarray = weight[..., 0] / weight.sum(-1)
    return share
