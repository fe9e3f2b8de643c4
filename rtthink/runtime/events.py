"""How long work tells an interface what is happening, without printing."""

from typing import Any


class Listener:
    """Hears about progress. This one ignores it; `rtthink.report.progress` shows it."""

    def notice(self, message: str) -> None:
        """Something the user should know."""

    def progress(self, task: str, fraction: float, **figures: Any) -> None:
        """`task` is `fraction` done."""


SILENT = Listener()
