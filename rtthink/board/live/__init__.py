"""One game at a time, against the wall clock."""
