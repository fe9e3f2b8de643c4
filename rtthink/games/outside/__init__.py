"""Games that rtthink does not ship: those of four libraries, and `module:factory`."""
