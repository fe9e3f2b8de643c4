"""The Smart Game Format."""

import re
from collections.abc import Sequence

_TOKEN = re.compile(r"\[((?:[^\\\]]|\\.)*)\]|([A-Za-z]+)|([;()])|(\S)", re.DOTALL)

Properties = dict[str, list[str]]


def write_sgf(
    head: str, names: Sequence[str], result: str, points: Sequence[str], seconds: Sequence[float]
) -> str:
    """The players move in turn. Each move's time is its comment."""
    black, white = (re.sub(r"([\\\]])", r"\\\1", name) for name in names)
    moves = [
        f"\n;{'BW'[ply % 2]}[{point}]C[{time:.2f} s]"
        for ply, (point, time) in enumerate(zip(points, seconds, strict=True))
    ]
    ending = f"RE[{result}]" if result else ""
    return f"(;FF[4]{head}PB[{black}]PW[{white}]{ending}{''.join(moves)})\n"


def read_main_line(text: str) -> list[Properties]:
    """The nodes of the first game's first variation. It raises ValueError if there are none."""
    nodes: list[Properties] = []
    start, name = re.search(r"\(\s*;", text), ""
    for token in _TOKEN.finditer(text, start.start() if start else len(text)):
        value, word, mark, stray = token.groups()
        if mark == ")":
            return nodes
        if stray or (value is not None and not name):
            break
        if mark:
            name = ""
            if mark == ";":
                nodes.append({})
        elif word:  # older files spell names out, and only their capitals count
            name = re.sub("[a-z]", "", word) or word.upper()
        else:
            nodes[-1].setdefault(name, []).append(value.strip())
    raise ValueError("it is not a whole SGF game")
