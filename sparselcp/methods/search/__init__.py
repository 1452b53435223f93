"""Stage 6 of `auto`: ways to find a solution when M is not sufficient. None has a polynomial bound."""
