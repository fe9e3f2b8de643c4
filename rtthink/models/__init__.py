"""Models: what a search imagines."""
