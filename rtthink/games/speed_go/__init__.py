"""Go on a 9x9 board, by the rules of pgx's `go_9x9`."""

from rtthink.games.speed_go.game import Settings, make

__all__ = ["Settings", "make"]
