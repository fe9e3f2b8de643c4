"""A model of each person's moves, judged on moves that it was not fitted to."""
