"""A game and a network as a model to search."""
