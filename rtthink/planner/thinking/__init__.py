"""The one driver of a kept tree, for one player or two, and what tells it to stop."""
