"""The commands that need no game, and the reading of arguments. Nothing here imports JAX."""

import math
from collections.abc import Iterator
from importlib.metadata import version

SYNTAX = "syntax error"
Result = str | Iterator[str] | None
"""An iterator gives lines until the next command comes, and an empty one when it has no news."""

_COLOURS = {"b": 0, "black": 0, "w": 1, "white": 1}
_ANY_GAME = """
    protocol_version name version known_command list_commands quit boardsize clear_board komi play
    genmove undo showboard final_score loadsgf time_settings time_left kgs-time_settings
    reg_genmove lz-analyze
""".split()  # noqa: SIM905
_GO = """
    fixed_handicap place_free_handicap set_free_handicap final_status_list kgs-genmove_cleanup
""".split()  # noqa: SIM905


class Greeting:
    """What a controller asks first. A method's parameters are its command's."""

    def __init__(self, env: str) -> None:
        self.names = _ANY_GAME + _GO if env == "speed-go" else _ANY_GAME
        self.done = False

    def protocol_version(self) -> str:
        return "2"

    def name(self) -> str:
        return "rtthink"

    def version(self) -> str:
        return version("rtthink")

    def known_command(self, name: str) -> str:
        return str(name in self.names).lower()

    def list_commands(self) -> str:
        return "\n".join(self.names)

    def quit(self) -> None:
        self.done = True


def is_colour(text: str) -> bool:
    """Whether `read_colour` takes it."""
    return text.lower() in _COLOURS


def read_colour(text: str) -> int:
    """0 for Black. Like the other readers, it raises ValueError."""
    if not is_colour(text):
        raise ValueError(SYNTAX)
    return _COLOURS[text.lower()]


def read_whole(text: str) -> int:
    """A number that is not negative."""
    if not (text.isascii() and text.isdecimal() and len(text) <= 10):
        raise ValueError(SYNTAX)
    return int(text)


def read_number(text: str, least: float = 0.0) -> float:
    """A finite one."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and number >= least):
        raise ValueError(SYNTAX)
    return number
