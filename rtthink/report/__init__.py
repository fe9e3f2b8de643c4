"""Tables, progress, plots and boards: the only code that prints."""
