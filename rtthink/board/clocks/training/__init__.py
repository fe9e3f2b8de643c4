"""How a clock's gate learns: from outcomes or from regrets, and then in a race."""
