"""The two streams. Markup is off, so a user's text is always shown as it is."""

from rich.console import Console

out = Console(markup=False, highlight=False, emoji=False)
err = Console(stderr=True, markup=False, highlight=False, emoji=False)


def say(message: str, style: str | None = None) -> None:
    """One unwrapped line on stderr."""
    err.print(message, style=style, soft_wrap=True)
