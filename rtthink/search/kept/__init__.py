"""A tree that outlives the move: grown several leaves at a time, and pruned as play goes on."""
