"""The tables, progress bars, plots and files that every report is made of."""
