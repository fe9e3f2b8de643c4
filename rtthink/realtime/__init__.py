"""One player in a world that does not wait."""
