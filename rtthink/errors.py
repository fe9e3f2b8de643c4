"""The two ways a command fails on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the fix."""


class RunError(RuntimeError):
    """Valid work that could not be finished."""


def unknown(kind: str, name: str, choices: Iterable[str], listed: int = 40) -> InputError:
    """The error for a name that is not among `choices`, with the nearest as a suggestion."""
    options = sorted(choices)
    nearest = get_close_matches(name.lower(), options, n=1, cutoff=0.5)
    suggestion = f" Did you mean '{nearest[0]}'?" if nearest else ""
    if len(options) > listed:
        return InputError(f"Unknown {kind} '{name}'.{suggestion} See `rtthink list --settings`.")
    return InputError(
        f"Unknown {kind} '{name}'.{suggestion} Choose from: {', '.join(options) or 'none'}."
    )
