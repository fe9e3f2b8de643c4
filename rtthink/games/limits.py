"""The sizes that a game may have. The host's processes read these, so nothing here imports JAX."""

MOST_ACTIONS = 2**16
MOST_FEATURES = 2**17
MOST_FRAMES = 10**6
LARGEST_NUMBER = 1e15  # the square of a larger one is near the end of float32
