"""The two ways a command fails on purpose."""

import math
import os
import reprlib
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from pathlib import Path
from typing import Any

USERS_FAILURES = (Exception, SystemExit)
"""A user's code may raise anything, and may call `sys.exit`."""


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the fix."""

    policy: Any = None  # from `learn`: what it had learnt by then, if anything


class RunError(RuntimeError):
    """Valid work that could not be finished."""

    policy: Any = None  # as for an `InputError`


def unknown(kind: str, name: str, choices: Iterable[str], listed: int = 40) -> InputError:
    """The error for a name that is not among `choices`, with the nearest as a suggestion."""
    options = sorted(choices)
    lowered = {option.lower(): option for option in options}
    nearest = get_close_matches(name.lower(), lowered, n=1, cutoff=0.5)
    suggestion = f" Did you mean '{lowered[nearest[0]]}'?" if nearest else ""
    if len(options) > listed:
        return InputError(f"Unknown {kind} '{name}'.{suggestion} See `rtthink list --settings`.")
    return InputError(
        f"Unknown {kind} '{name}'.{suggestion} Choose from: {', '.join(options) or 'none'}."
    )


def wrong_kind(argument: str, value: object, wanted: str) -> InputError:
    """The error for an argument of a public function."""
    return InputError(f"`{argument}` must be {wanted}, not {reprlib.repr(value)}.")


def require_path(argument: str, value: object) -> None:
    """Refuse what is no path."""
    if not isinstance(value, str | os.PathLike):
        raise wrong_kind(argument, value, "a path")


def require_number(argument: str, value: Any, least: float, whole: bool = False) -> None:
    """Refuse what is no finite number of at least that."""
    kind, words = (Integral, "a whole number") if whole else (Real, "a number")
    if isinstance(value, bool) or not (isinstance(value, kind) and least <= value < math.inf):  # type: ignore[operator]
        raise wrong_kind(argument, value, f"{words} of {least:g} or more")


def brief(error: BaseException) -> str:
    """An exception from someone else's code in one line, with the last place in that code."""
    ours = (
        "site-packages",
        "<frozen",
        str(Path(traceback.__file__).parent),
        str(Path(__file__).parent),
    )
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not any(part in frame.filename for part in ours)]
    place = f" at {Path(theirs[-1].filename).name} line {theirs[-1].lineno}" if theirs else ""
    first_line = str(error).strip().partition("\n")[0].rstrip(".")[:300]
    return f"{type(error).__name__}{place}: {first_line}"
