"""Improving on a blueprint during play."""
