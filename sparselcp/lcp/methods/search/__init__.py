"""Ways to find a solution when M is not sufficient. None has a polynomial bound."""
