"""Spending a clock: by rule, or by a trained gate."""
