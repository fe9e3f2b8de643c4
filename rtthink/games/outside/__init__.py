"""Games that rtthink does not ship: `jumanji:ID`, `pgx:ID` and `module:factory`."""
