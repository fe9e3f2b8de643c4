"""Partners who search over hidden cards."""
