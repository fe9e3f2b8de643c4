"""Two-player Hanabi."""

from rtthink.games.hanabi.game import Settings, make

__all__ = ["Settings", "make"]
