"""Pure losses, returns and PPO."""
