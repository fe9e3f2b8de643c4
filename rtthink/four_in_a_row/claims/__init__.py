"""The quantile paper's claims and figures, each with a verdict."""
