"""Sparse direct solvers behind one small protocol."""
