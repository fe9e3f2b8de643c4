"""A planner that learns from replayed experience of a live world, and a model with it."""
