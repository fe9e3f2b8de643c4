"""A game of Go in the Smart Game Format."""

from collections.abc import Sequence

from rtthink.games.sgf import write_sgf
from rtthink.games.speed_go import rules
from rtthink.games.speed_go.rules import PASS, SIZE
from rtthink.runtime.compiling import jit

_play = jit(rules.play)


def as_sgf(
    actions: Sequence[int],
    seconds: Sequence[float],
    names: Sequence[str],
    komi: float = rules.KOMI,
    result: str = "",
) -> str:
    """A game that was played to its end has its own result."""
    head = f"GM[1]CA[UTF-8]SZ[{SIZE}]RU[Chinese]KM[{komi:g}]"
    points = list(map(_point, actions))
    return write_sgf(head, names, result or _result(actions, komi), points, seconds)


def result_text(blacks_lead: float) -> str:
    """A result as SGF and GTP both write it. A draw is 0."""
    if blacks_lead == 0:
        return "0"
    return f"{'B' if blacks_lead > 0 else 'W'}+{abs(blacks_lead):.10g}"


def _point(action: int) -> str:
    row, column = divmod(action, SIZE)
    return "" if action == PASS else chr(ord("a") + column) + chr(ord("a") + row)


def _result(actions: Sequence[int], komi: float) -> str:
    position = rules.start()
    for action in actions:
        position = _play(position, action)
    if not position.over:
        return ""
    return result_text(float(rules.final_areas(position).sum()) * (-1) ** len(actions) - komi)
