"""The commands that make an agent."""
