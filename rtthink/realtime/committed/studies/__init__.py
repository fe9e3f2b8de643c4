"""What a gate can win, and what it rests on."""
