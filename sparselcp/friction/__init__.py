"""Coulomb friction: a second kind of problem on the same engine, with its own table and check."""
