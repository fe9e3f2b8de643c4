"""The agent that searches on every frame, and keeps what it has thought."""
