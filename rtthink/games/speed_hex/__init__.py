"""pgx's Hex on an 11x11 board, with the swap rule."""

from rtthink.games.speed_hex.game import Settings, make

__all__ = ["Settings", "make"]
