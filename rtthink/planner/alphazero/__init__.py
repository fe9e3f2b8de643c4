"""Training a planner by self-play."""
