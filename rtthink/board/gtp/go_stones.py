"""What GTP asks of Go's stones: where a handicap goes, and which are dead."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from rtthink.board.gtp.board import GtpBoard
from rtthink.games.speed_go.rules import PASS, SIZE

if TYPE_CHECKING:
    from rtthink.board.gtp.player import Player

_CORNERS = ["C3", "G7", "C7", "G3"]
_SIDES = ["C5", "G5", "E3", "E7"]
_CENTRE = ["E5"]
MOST_FIXED = 9
_DEAD = -0.3  # a chain's mean ownership, for its own side


def fixed_points(count: int) -> list[str]:
    """The specification's handicap of 2 to 9 stones."""
    if count >= 5 and count % 2:
        return fixed_points(count - 1) + _CENTRE
    return (_CORNERS + _SIDES)[:count]


def chains(board: GtpBoard, player: "Player") -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The cells of each living chain and of each dead one, by who the network says will own them.

    A network that foretells no ownership finds none dead.
    """
    stones = board.stones
    owned = _blacks_ownership(board, player)
    alive, dead = list[np.ndarray](), list[np.ndarray]()
    for stone, sign in ((1, 1), (2, -1)):
        labels, count = ndimage.label(stones.reshape(SIZE, SIZE) == stone)
        for label in range(1, count + 1):
            cells = np.flatnonzero(labels == label)
            (dead if sign * owned[cells].mean() < _DEAD else alive).append(cells)
    return alive, dead


def capturing_move(board: GtpBoard, player: "Player") -> int | None:
    """A move of the mover's towards taking the rival's dead stones, while there are any."""
    stones = board.stones
    doomed = np.zeros(PASS, bool)
    for cells in chains(board, player)[1]:
        doomed[cells] = stones[cells] != 1 + board.mover
    liberties = ndimage.binary_dilation(doomed.reshape(SIZE, SIZE)).ravel()
    allowed = np.append(liberties, False) & board.timestep.legal[0]
    return player.likeliest(board, allowed) if allowed.any() else None


def _blacks_ownership(board: GtpBoard, player: "Player") -> np.ndarray:
    """The mean with either side to move, and with no pass that would end the game as it stands."""
    owned = np.zeros(PASS)
    for colour, sign in ((0, 1), (1, -1)):
        facing = board.facing(colour)
        state = facing.state._replace(passes=0 * facing.state.passes)
        guess = player.guess(facing._replace(timestep=facing.timestep._replace(state=state)))
        if guess.ownership is not None:
            owned += sign * guess.ownership / 2
    return owned
