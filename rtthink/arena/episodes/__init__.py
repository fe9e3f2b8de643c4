"""Whole episodes of one-player games."""
