"""The one loop that runs stages: their table, budgets, limits, the log, messages and the result."""
