"""The compiled loops of the primal method."""
