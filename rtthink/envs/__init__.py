"""What `--env` names: a shipped game, another library's, or the user's own."""
