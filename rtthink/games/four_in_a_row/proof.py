"""Alpha-beta on bitboards, compiled by numba: can one side, the attacker, force a win?

It prunes by forced replies, replies to forks, dominated cells, a pairing argument and the
Erdős-Selfridge bound, and keys its transposition table on the lines that are still open.

Each side's stones are counted for all 45 lines at once, in two bit fields with a bit for each
line: `low` and `high` are the two binary digits of the count.
"""

from typing import Any

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from rtthink.games.four_in_a_row.board import CELLS, LINES, to_field
from rtthink.runtime.limits import numba_can_cache

NO, YES, UNKNOWN = 0, 1, 2
ALL_CELLS = (1 << CELLS) - 1
_ALL_LINES = (1 << len(LINES)) - 1
_CELLS_OF = to_field(LINES)
LINES_OF = LINES.T @ (1 << np.arange(len(LINES), dtype=np.int64))
_compiled = njit(cache=numba_can_cache(), nogil=True)


@intrinsic
def _count(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, signature, values: builder.ctpop(values[0])


@_compiled
def _union(lines: int) -> int:
    cells = 0
    while lines:
        cells |= _CELLS_OF[trailing_zeros(lines)]
        lines &= lines - 1
    return cells


@_compiled
def _potential(lines: int, low: int, high: int) -> int:
    """The Erdős-Selfridge sum of `2 ** stones` over these lines."""
    ones = lines & low & ~high
    twos = lines & high & ~low
    threes = lines & low & high
    return int(_count(lines) + _count(ones) + 3 * _count(twos) + 7 * _count(threes))


@_compiled
def _blockable(lines: int, low: int, high: int, empty: int, defender_moves: bool) -> bool:
    """Whether a known strategy blocks all of these lines, without any search."""
    # A line with two empty cells of its own is blocked by pairing them, which may free others.
    while True:
        once = 0
        twice = 0
        rest = lines
        while rest:
            cells = _CELLS_OF[trailing_zeros(rest)] & empty
            twice |= once & cells
            once |= cells
            rest &= rest - 1
        kept = lines
        rest = lines
        while rest:
            if _count(_CELLS_OF[trailing_zeros(rest)] & once & ~twice) >= 2:
                kept ^= rest & -rest
            rest &= rest - 1
        if kept == lines:
            break
        lines = kept
    potential = _potential(lines, low, high)
    removable = 0
    while defender_moves and once:
        removable = max(removable, _potential(lines & LINES_OF[trailing_zeros(once)], low, high))
        once &= once - 1
    return potential - removable < 8


@_compiled
def _answers_to_forks(twos: int, empty: int) -> int:
    """The cells that stop every fork, a move that would make two threats. All, if there is none."""
    answers = empty
    cells = _union(twos) & empty
    while cells:
        involved = _union(twos & LINES_OF[trailing_zeros(cells)]) & empty
        if _count(involved) > 2:
            answers &= involved
        cells &= cells - 1
    return answers


@_compiled
def _order_moves(
    cells: int, own: int, other: int, counts: tuple[int, int, int, int], moves: np.ndarray
) -> int:
    """Fill `moves` with `64 * score + cell`, best first, and give their number.

    A cell is left out when another lies on every open line that it does.
    """
    low, high, other_low, other_high = counts
    total = 0
    rest = cells
    while rest:
        cell = trailing_zeros(rest)
        rest &= rest - 1
        lines = LINES_OF[cell] & (own | other)
        rivals = cells & ~(1 << cell)
        unchecked = lines
        while unchecked and rivals:
            rivals &= _CELLS_OF[trailing_zeros(unchecked)]
            unchecked &= unchecked - 1
        if rivals:
            cells &= ~(1 << cell)
            continue
        score = _potential(lines & own, low, high) * 4 + _potential(
            lines & other, other_low, other_high
        )
        slot = total
        while slot > 0 and moves[slot - 1] < 64 * score + cell:
            moves[slot] = moves[slot - 1]
            slot -= 1
        moves[slot] = 64 * score + cell
        total += 1
    return total


@njit(
    "int64(UniTuple(int64, 4), int64, boolean, int64[:, ::1], int64[:, ::1], int64[::1])",
    cache=numba_can_cache(),
    nogil=True,
)
def attacker_wins(
    counts: tuple[int, int, int, int],
    empty: int,
    attacking: bool,
    table: np.ndarray,
    moves: np.ndarray,
    nodes_left: np.ndarray,
) -> int:
    """YES, NO or UNKNOWN. `counts` holds the attacker's low and high digits, then the defender's.

    `attacking` says that the attacker moves. `table` is [a power of two, 2], and `moves` is
    [37, 36] of scratch. The search gives up when `nodes_left[0]` runs out.
    """
    low, high, their_low, their_high = counts
    attack, defence = _ALL_LINES & ~(their_low | their_high), _ALL_LINES & ~(low | high)
    attack_threes = attack & low & high
    defence_threes = defence & their_low & their_high
    mover_wins, mover_loses = (YES, NO) if attacking else (NO, YES)
    if attack_threes if attacking else defence_threes:
        return mover_wins
    cells = _union(defence_threes if attacking else attack_threes) & empty
    if cells & (cells - 1):
        return mover_loses

    slot = -1
    first = 0
    second = 0
    if not cells:
        own_twos, other_twos = attack & high, defence & their_high
        if not attacking:
            own_twos, other_twos = other_twos, own_twos
        cells = _union(attack | defence) & empty
        # Positions with the same open lines, and the same empty cells on them, are one position.
        first = attack | (cells & 0x3FFFF) << 45
        second = defence | (cells >> 18) << 45
        if attacking:
            first |= -(1 << 63)
        if not attack:
            return NO
        mixed = (first ^ (first >> 29)) * 0x2545F4914F6CDD1D + (
            second ^ (second >> 31)
        ) * 0x1E3779B97F4A7C15
        slot = (mixed >> 34) & (len(table) - 1)
        if table[slot, 0] == first and table[slot, 1] & ~-(1 << 63) == second:
            return YES if table[slot, 1] < 0 else NO
        if _blockable(attack, low, high, empty, not attacking):
            return NO
        # Facing a fork, only a block or a threat of one's own is worth trying.
        cells &= _answers_to_forks(other_twos, empty) | _union(own_twos)

    nodes_left[0] -= 1
    if nodes_left[0] < 0:
        return UNKNOWN
    result = mover_loses
    ordered = moves[_count(empty)]
    for index in range(_order_moves(cells, attack, defence, counts, ordered)):
        cell = ordered[index] & 63
        lines = LINES_OF[cell]
        if attacking:
            after = (low ^ lines, high | (low & lines), their_low, their_high)
        else:
            after = (low, high, their_low ^ lines, their_high | (their_low & lines))
        found = attacker_wins(after, empty ^ (1 << cell), not attacking, table, moves, nodes_left)
        if found == UNKNOWN:
            return UNKNOWN
        if found == mover_wins:
            result = found
            break
    if slot >= 0:
        table[slot, 0] = first
        table[slot, 1] = second | (-(1 << 63) if result == YES else 0)
    return result
