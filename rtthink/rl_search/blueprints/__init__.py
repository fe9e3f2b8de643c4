"""Policies that are trained without search."""
