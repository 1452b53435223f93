"""On a barely infeasible problem, a diverging x can pass the test for a solution through its rounding allowance."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.certificates.dual import QUICK_ENTRIES, dual_candidate
from sparselcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.certificates.witness import Claim
from sparselcp.matrices.scaling import Scaling, row_signs
from sparselcp.problem import Problem, trusted_problem

SHIFT = 1e-14
INVERSE_ITERATIONS = 3


def hidden_infeasibility(problem: Problem, scaling: Scaling, scaled_load: float, x: Vector, tol: float) -> Claim | None:
    """A proof of infeasibility that a very large, passing x conceals, if there is one."""
    test = InfeasibilityTest(problem, scaling, scaled_load)
    proofs = (test.certify(z, insist=True) for z in _candidates(problem, scaling, scaled_load, x, tol))
    return next(filter(None, proofs), None)


def _candidates(problem: Problem, scaling: Scaling, load: float, x: Vector, tol: float) -> Iterator[Vector]:
    yield x  # for a monotone M, the direction in which x grows is the proof
    (row, column), s = scaling, problem.M @ x + problem.q
    wrong = row * np.maximum(np.where(x > problem.lower, s, 0), np.where(x < problem.upper, -s, 0))
    if wrong.max() <= tol * load:  # the allowance was not needed
        return
    # Otherwise x is a right null vector, and the proof is a left one.
    M, unit = scaling.applied_to(problem.M), column * load
    if M.nnz <= QUICK_ENTRIES:
        z, _ = dual_candidate(trusted_problem(M, row * problem.q / load, problem.lower / unit, problem.upper / unit))
        if z is not None:
            yield row * z
    elif (signs := row_signs(M)) is not None:
        yield from (signs * x, -signs * x) if (signs < 0).any() else ()
    else:
        with suppress(RuntimeError, MemoryError):
            z = _left_null_vector(M, np.flatnonzero((problem.lower < x) & (x < problem.upper)), -row * s)
            yield from (row * z, -row * z)


def _left_null_vector(M: sp.csr_array, free: np.ndarray, start: Vector) -> Vector:
    """Inverse iteration on the transposed free block, for a problem too large to give to HiGHS in passing."""
    from scipy.sparse.linalg import splu  # slow to import, and most runs never get here

    factors, z = splu(sp.csc_array(M[free][:, free].T + SHIFT * sp.eye_array(len(free)))), np.zeros(len(start))
    z[free] = start[free]
    for _ in range(INVERSE_ITERATIONS):
        z[free] = factors.solve(z[free] / abs(z).max())
    return z
