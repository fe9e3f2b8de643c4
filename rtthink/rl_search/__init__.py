"""Planning by fine-tuning a policy."""
