"""`sparselcp STUB -AMPL`, as Pyomo, AMPL and JuMP call a solver."""
