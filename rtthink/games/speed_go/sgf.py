"""A game of Go in the Smart Game Format."""

from collections.abc import Sequence

import jax

from rtthink.games.sgf import write_sgf
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.rules import PASS, SIZE

_play = jax.jit(rules.play)


def as_sgf(
    actions: Sequence[int], seconds: Sequence[float], names: Sequence[str], result: str = ""
) -> str:
    """A game that was played to its end has its own result."""
    head = f"GM[1]CA[UTF-8]SZ[{SIZE}]RU[Chinese]KM[{rules.KOMI}]"
    return write_sgf(head, names, result or _result(actions), list(map(_point, actions)), seconds)


def _point(action: int) -> str:
    row, column = divmod(action, SIZE)
    return "" if action == PASS else chr(ord("a") + column) + chr(ord("a") + row)


def _result(actions: Sequence[int]) -> str:
    position = rules.start()
    for action in actions:
        position = _play(position, action)
    if not position.over:
        return ""
    lead = float(rules.final_lead(position)) * (-1) ** len(actions)
    return f"{'B' if lead > 0 else 'W'}+{abs(lead)}"
