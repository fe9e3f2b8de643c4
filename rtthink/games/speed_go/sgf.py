"""A game of Go in the Smart Game Format."""

import re
from collections.abc import Sequence

import jax

from rtthink.games.speed_go import rules
from rtthink.games.speed_go.rules import PASS, SIZE

_play = jax.jit(rules.play)


def as_sgf(actions: Sequence[int], seconds: Sequence[float], names: Sequence[str]) -> str:
    """Each move's time is its comment. A game played to its end has its result."""
    black, white = (re.sub(r"([\\\]])", r"\\\1", name) for name in names)
    head = f"FF[4]GM[1]CA[UTF-8]SZ[{SIZE}]RU[Chinese]KM[{rules.KOMI}]PB[{black}]PW[{white}]"
    moves = [
        f"\n;{'BW'[ply % 2]}[{_point(action)}]C[{time:.2f} s]"
        for ply, (action, time) in enumerate(zip(actions, seconds, strict=True))
    ]
    return f"(;{head}{_result(actions)}{''.join(moves)})\n"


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
    return f"RE[{'B' if lead > 0 else 'W'}+{abs(lead)}]"
