"""Two players, and a board that waits."""
