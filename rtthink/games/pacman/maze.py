"""The stock maze as tables. Its open cells are numbered row by row."""

from typing import NamedTuple

import numpy as np
from jax import Array
from jumanji.environments.routing.pac_man.constants import DEFAULT_MAZE
from scipy.sparse import csgraph, csr_array

_LETTERS = np.array([list(row) for row in DEFAULT_MAZE])
OPEN = _LETTERS != "X"
PLACES = np.argwhere(OPEN).astype(np.int32)  # [cell] row, column
CELLS = len(PLACES)
CELL_AT = np.maximum(np.cumsum(OPEN).reshape(OPEN.shape) - 1, 0).astype(np.int32)
POWER_CELLS = CELL_AT[_LETTERS == "O"]
GHOST_HOMES = CELL_AT[_LETTERS == "G"]
SCATTER_CELLS = CELL_AT[_LETTERS == "S"]

MOVES = np.array([[-1, 0], [0, -1], [1, 0], [0, 1]], np.int32)  # up, left, down, right
STILL = 4  # the heading of a ghost that has not set out
FAR = 255
_BESIDE = tuple(np.moveaxis((PLACES[:, None] + MOVES) % OPEN.shape, -1, 0))  # the tunnel wraps
EXITS = OPEN[_BESIDE]  # [cell, direction]
NEXT = np.where(EXITS, CELL_AT[_BESIDE], np.arange(CELLS, dtype=np.int32)[:, None])


class PacmanState(NamedTuple):
    """What changes in the stock state. That has 6 kB, which a tree would copy into every node."""

    player: Array  # a cell
    ghosts: Array  # [4] cells
    trail: Array  # [4] where each ghost was a frame ago
    headings: Array  # [4] a direction, or STILL
    waits: Array  # [4] a ghost sets out once this is below zero
    worth_eating: Array  # [4] bool; a ghost pays only the first time
    frightened: Array  # frames left
    pellets: Array  # [CELLS] bool; a power pellet lies on an ordinary one
    over: Array
    key: Array  # [2] uint32


def _distances() -> tuple[np.ndarray, np.ndarray]:
    """Shortest walks that never turn back, found on the graph of (cell, direction) pairs."""
    cell, first, second = np.nonzero(EXITS[:, :, None] & EXITS[NEXT])
    onward = second != (first + 2) % 4
    pairs = (4 * cell + first)[onward], (4 * NEXT[cell, first] + second)[onward]
    graph = csr_array((np.ones(onward.sum()), np.array(pairs, np.int32)), shape=(4 * CELLS,) * 2)
    walks = csgraph.shortest_path(graph, unweighted=True).reshape(CELLS, 4, CELLS, 4).min(-1)
    by_exit = np.where(EXITS[..., None], np.minimum(walks, FAR), FAR).astype(np.uint8)
    allowed = [np.arange(4) != (heading + 2) % 4 for heading in range(4)] + [np.ones(4, bool)]
    return by_exit, np.stack([by_exit[:, exits].min(1) for exits in allowed], axis=1)


# [cell, direction, target] for leaving that way; [cell, heading, target] for having come that way.
BY_EXIT, BY_HEADING = _distances()
