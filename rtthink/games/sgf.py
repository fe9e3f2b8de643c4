"""The Smart Game Format."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from rtthink.specs.text import read_bytes, read_text

_TOKEN = re.compile(r"\[((?:[^\\\]]|\\.)*)\]|([A-Za-z]+)|([;()])|(\S)", re.DOTALL)
_CHARSET = re.compile(rb"(?<![A-Z])CA\s*\[\s*([\w-]+)\s*\]")
# What files that name these sets are really written in. Those that name UTF-8 may be wrong.
_SUPERSETS = {
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "utf-8": "cp1252",
}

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


def read_sgf(path: Path) -> list[Properties]:
    """`read_main_line` of a file, in the character set that its CA names."""
    declared = _CHARSET.search(read_bytes(path))
    try:
        charset = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        text = read_text(path, legacy=_SUPERSETS.get(charset, charset))
    except (LookupError, ValueError):  # a name that is not known
        text = read_text(path)
    return read_main_line(text)


def read_main_line(text: str) -> list[Properties]:
    """The nodes of the first game's first variation. It raises ValueError if there are none."""
    nodes: list[Properties] = []
    start = re.search(r"\(\s*;", text)
    name = ""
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
