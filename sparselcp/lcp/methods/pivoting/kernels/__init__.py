"""The compiled loops of the pivoting methods."""
