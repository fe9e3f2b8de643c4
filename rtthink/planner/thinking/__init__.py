"""A `Session`, which drives a kept tree for one player or two, and what tells it to stop."""
