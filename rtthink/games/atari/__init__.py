"""Atari 2600 games on the real emulator, through the optional `atari` extra."""

from rtthink.games.atari.game import Settings, make

__all__ = ["Settings", "make"]
