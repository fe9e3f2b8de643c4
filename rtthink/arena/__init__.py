"""What every agent is, and the episodes and games in which it plays."""
