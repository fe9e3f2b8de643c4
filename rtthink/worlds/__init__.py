"""Worlds: what is really played and scored. They are only reset and stepped."""
