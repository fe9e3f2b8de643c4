"""A Gymnasium environment as a world. Only `world` here may import JAX."""
