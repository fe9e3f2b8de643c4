"""The Game protocol, and a module for each game."""
