"""Resting on easy frames and spending on hard ones: by a rule, or by a trained gate."""
