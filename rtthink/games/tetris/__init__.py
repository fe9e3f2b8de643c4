"""Real-time Tetris: one action and one row of gravity each frame."""

from rtthink.games.tetris.game import Settings, make

__all__ = ["Settings", "make"]
