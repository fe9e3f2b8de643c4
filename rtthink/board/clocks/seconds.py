"""A move's share of a clock in seconds."""

import numpy as np

from rtthink.arena.agent import Live
from rtthink.board.clocks.allowances import bell_share

_LAG = 0.01  # seconds kept for each move that may be left, for what surrounds a search
_MOST_OF_THE_REST = 0.25
_PEAK, _WIDTH = 0.4, 0.3  # of the bell, in games of the usual length


def usual_seconds(live: Live, moves: int, max_frames: int) -> float:
    """The seconds for this move under a bell curve, for a player who expects `moves` in a game."""
    ahead = len(live.actions) // 2 + np.arange(max_frames + 1)
    part = bell_share(ahead, _PEAK * moves, _WIDTH * moves)
    return 0.0 if live.seconds is None else float(part) * live.seconds[0]


def safe_seconds(live: Live, max_frames: int, wanted: float) -> float:
    """The seconds to think, with enough left to play out the longest game."""
    left = 0.0 if live.seconds is None else live.seconds[0]
    moves = max(max_frames - len(live.actions), 2) / 2
    spare = max(left - min(_LAG * moves, 0.3 * live.total), 0.0)
    return min(wanted, _MOST_OF_THE_REST * spare) + live.extra
