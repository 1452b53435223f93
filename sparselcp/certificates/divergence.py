"""On a barely infeasible problem, a diverging x can pass the test for a solution through its rounding allowance."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.certificates.dual import dual_candidate
from sparselcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.certificates.solution import SolutionTest
from sparselcp.certificates.witness import Claim
from sparselcp.matrices.lcp import LCP

IN_PASSING = 300  # unknowns, for which HiGHS takes milliseconds. Its time grows with n² even on a tridiagonal M.
SHIFT = 1e-14
INVERSE_ITERATIONS = 3


def hidden_infeasibility(test: SolutionTest, x: Vector, tol: float, seconds: float = np.inf) -> Claim | None:
    """A proof of infeasibility that a very large, passing x conceals, if there is one."""
    infeasibility = InfeasibilityTest(test)
    candidates = chain(infeasibility.rays(x), _left_candidates(test, x, tol, seconds))
    return next(filter(None, (infeasibility.certify(z, insist=True) for z in candidates)), None)


def _left_candidates(test: SolutionTest, x: Vector, tol: float, seconds: float) -> Iterator[Vector]:
    """If x needed the allowance, it is a right null vector, and the proof is a left one."""
    problem, row, column, load = test.problem, test.scaling.row, test.scaling.column, test.scaled_load
    s = problem.M.terms(x)[0] + problem.q
    if (row * (problem.violations(x, s) - test.atol)).max() <= tol * load or seconds <= 0:
        return
    M, unit = problem.M.scaled(row, column), column * load
    if M.n <= IN_PASSING:
        scaled = LCP(M, row * problem.q / load, problem.lower / unit, problem.upper / unit)
        z, _ = dual_candidate(scaled, row * test.atol / load, seconds)
        if z is not None:
            yield row * z
    elif (signs := M.row_signs) is not None:
        yield from (signs * x, -signs * x) if (signs < 0).any() else ()
    else:
        with suppress(RuntimeError, MemoryError):
            z = _left_null_vector(M.csr, np.flatnonzero((problem.lower < x) & (x < problem.upper)), -row * s)
            yield from (row * z, -row * z)


def _left_null_vector(M: sp.csr_array, free: np.ndarray, start: Vector) -> Vector:
    """Inverse iteration on the transposed free block, for a problem too large to give to HiGHS in passing."""
    from scipy.sparse.linalg import splu  # slow to import, and most runs never get here

    factors, z = splu(sp.csc_array(M[free][:, free].T + SHIFT * sp.eye_array(len(free)))), np.zeros(len(start))
    z[free] = start[free]
    for _ in range(INVERSE_ITERATIONS):
        z[free] = factors.solve(z[free] / abs(z).max())
    return z
