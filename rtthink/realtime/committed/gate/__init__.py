"""The network that picks the budget, and its training."""
