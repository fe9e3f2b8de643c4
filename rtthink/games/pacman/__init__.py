"""Pac-Man: jumanji's stock game, with features that measure the maze."""

from rtthink.games.pacman.game import Settings, make

__all__ = ["Settings", "make"]
