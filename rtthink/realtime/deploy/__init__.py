"""Playing against the wall clock."""
