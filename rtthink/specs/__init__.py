"""Frozen settings, and how they are read."""
