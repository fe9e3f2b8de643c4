"""The commands that play live."""
