"""Four-in-a-row on a 4x9 board without gravity, with its solver, move tables and heuristics."""

from rtthink.games.four_in_a_row.rules import Settings, make

__all__ = ["Settings", "make"]
