"""The rules that tie thinking to time."""
