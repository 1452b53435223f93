"""AMPL's .nl files, which Pyomo and JuMP write too. `model` reads one, and `square` makes a problem of it."""
