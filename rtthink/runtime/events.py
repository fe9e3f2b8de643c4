"""How long work tells an interface what is happening, without printing."""

import logging
from typing import Any

LOGGER = logging.getLogger("rtthink")


class Listener:
    """Hears about progress. This one ignores it; `rtthink.report.progress` shows it."""

    def notice(self, message: str) -> None:
        """Something the user should know."""

    def progress(self, task: str, fraction: float, **figures: Any) -> None:
        """Hear that `task` is `fraction` done."""


SILENT = Listener()


def tell(message: str) -> None:
    """A notice from code that has no listener, such as a world. The command line shows it."""
    LOGGER.warning(message)
