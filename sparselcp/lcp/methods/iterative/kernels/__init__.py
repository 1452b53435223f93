"""The compiled loops of the iterative methods."""
