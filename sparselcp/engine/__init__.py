"""The one loop that runs stages: plans, limits, the log, messages and the result."""
