"""Snake, on jumanji's rules."""

from rtthink.games.snake.game import Settings, make

__all__ = ["Settings", "make"]
