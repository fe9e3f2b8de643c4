"""People's play, the solver's scores and the quantile paper's claims."""
