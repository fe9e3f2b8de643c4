"""Searches that start from a blueprint: fine-tuning, and the baselines that it is compared with."""
