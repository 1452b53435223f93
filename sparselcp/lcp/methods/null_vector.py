"""A proof of infeasibility from singular equations.

x then grows along a null vector of M, but the proof is a null vector of Mᵀ. Only for a monotone M are they the same.
"""

from contextlib import closing, suppress

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.state import Run
from sparselcp.linalg.matrices.forms import in_own_form
from sparselcp.linalg.newton.factors import TooLarge
from sparselcp.linalg.newton.system import NewtonFailure, NewtonSystem

NULL_STEPS = 4  # each gains the ratio of the shift to the next eigenvalue


def try_left_null_vector(run: Run, x: Vector) -> None:
    """Inverse iteration on the rows that no bound holds at x. It keeps the part of s that no change of x removes."""
    p = run.problem
    row = run.test.scaling.row
    s = p.M.multiply_precisely(x, p.q)
    is_free = ((p.lower < x) | (s < 0)) & ((x < p.upper) | (s > 0))
    z = np.where(is_free, -row * s, 0.0)
    if not (p.M.has_entries and 0 < abs(z).max() < np.inf):
        return
    system = NewtonSystem(in_own_form(run.scaled.M.array.T), run.workspace.backend, run.workspace.ledger)
    with closing(system), suppress(NewtonFailure, TooLarge):
        system.factorize(np.where(is_free, 0.0, np.inf))
        for _ in range(NULL_STEPS):
            z = system.inverse_step(z)
            for sign in (1.0, -1.0):
                run.try_dual(sign * row * z, insist=True)
