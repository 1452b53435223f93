"""Compiled loops that several families of methods share: products, scaling, the test, step lengths and κ."""
