"""Agents that commit to a budget, and let the reflex play meanwhile."""
